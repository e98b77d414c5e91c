"""The files that a stored result is made of or from, which no output may replace."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from elmctl.config.load import load_config
from elmctl.errors import InputError
from elmctl.files import refuse_replacing, shown
from elmctl.globs import is_pattern, matching_files
from elmctl.results.folder import CONFIG, MODEL, REPLACED, SUMMARY, own_summary


def protect_result(result: Path, out: Path) -> None:
    """`result` is a result folder, or a model file that may lie in one."""
    folder = result if result.is_dir() else result.parent
    refuse_replacing(out, [result, folder / MODEL], "the model")
    if (folder / REPLACED).is_dir():
        protect_result(folder / REPLACED, out)
    if not out.is_file() or (summary := own_summary(folder)) is None:
        return
    own = [folder / name for name in (SUMMARY, *_texts(summary.get("files")))]
    refuse_replacing(out, own, f"a file of {shown(folder)}")
    what = f"an input of {shown(folder)}"
    refuse_replacing(out, _texts(summary.get("input_files")) or _configured(folder), what)
    with suppress(OSError, AttributeError), out.open("rb") as file:  # the data may have moved
        if (
            hashlib.file_digest(file, "sha256").hexdigest()
            in summary.get("data_sha256", {}).values()
        ):
            refuse_replacing(out, [out], what)


def _texts(field: Any) -> list[str]:
    return [item for item in field if isinstance(item, str)] if isinstance(field, list) else []


def _configured(folder: Path) -> Iterator[str]:
    """For a folder of the first release, which lists no inputs."""
    with suppress(InputError, OSError):
        written = (folder / CONFIG).stat().st_mtime
        for path in load_config(folder / CONFIG).config.paths:
            for file in matching_files(path):
                # A pattern may since have come to match an output.
                if not is_pattern(path) or Path(file).stat().st_mtime <= written:
                    yield file
