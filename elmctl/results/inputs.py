"""Keeping a command's output from replacing the files that a stored result is made of or from."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from elmctl.config.load import load_config
from elmctl.errors import InputError
from elmctl.files import format_path, refuse_overwriting_input
from elmctl.globs import is_pattern, matching_files
from elmctl.results.folder import CONFIG, MODEL, REPLACED, SUMMARY, read_outline


def protect_result(result: Path, out: Path) -> None:
    """Refuse an output file that would replace a result's model, its other files or its inputs.

    Parameters
    ----------
    result
        A result folder, or a model file that may lie in one.
    out
        The file that the command is about to write.

    Raises
    ------
    InputError
        If `out` is one of those files, or has the same content as one of the data files.
    """
    folder = result if result.is_dir() else result.parent
    refuse_overwriting_input(out, [result, folder / MODEL], "the model")
    if (folder / REPLACED).is_dir():
        protect_result(folder / REPLACED, out)
    if not out.is_file():
        return
    outline = read_outline(folder)
    if outline is None:
        return
    result_files = [folder / name for name in (SUMMARY, *outline.files)]
    refuse_overwriting_input(out, result_files, f"a file of {format_path(folder)}")
    description = f"an input of {format_path(folder)}"
    refuse_overwriting_input(out, outline.input_files or _files_in_config(folder), description)
    # The data may have moved since the run, so it is also recognised by its hash.
    with suppress(OSError), out.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() in outline.data_hashes:
            refuse_overwriting_input(out, [out], description)


def _files_in_config(folder: Path) -> Iterator[str]:
    """Yield the data files that the folder's config names, for a summary that lists no inputs.

    A file that matches a pattern but is newer than the config cannot have been an input. It may
    well be an earlier output, and is left out. An unreadable config yields nothing.
    """
    with suppress(InputError, OSError):
        config_time = (folder / CONFIG).stat().st_mtime
        for path in load_config(folder / CONFIG).config.paths:
            for file in matching_files(path):
                if not is_pattern(path) or Path(file).stat().st_mtime <= config_time:
                    yield file
