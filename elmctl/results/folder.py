"""Claiming the folder that a command writes its results into, and the names of its files."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from elmctl.errors import InputError
from elmctl.files import (
    format_path,
    read_bytes,
    refuse_overwriting_input,
    require_possible_path,
    write_bytes,
    write_error,
    write_text,
)
from elmctl.results.upgrade import SummaryOutline

FORMAT_VERSION = 1
# Without --out, results go into a numbered folder inside this one.
DEFAULT_PARENT = Path("runs")

SUMMARY = "summary.json"
CONFIG = "config.yaml"
STEPS = "steps.csv"
JOURNAL = "journal.jsonl"
DIAGNOSTICS = "diagnostics.json"
MODEL = "model.npz"
STATE = "state.npz"
HELD_OUT = "held_out.csv"
TEST_PREDICTIONS = "test_predictions.csv"
ROW_LOSSES = "row_losses.npz"
# An updated run has only these, since the predictions of the run before it are of other weights.
MODEL_FILES = (CONFIG, STEPS, MODEL, DIAGNOSTICS, JOURNAL, STATE)
TRACE_FILES = (HELD_OUT, TEST_PREDICTIONS, ROW_LOSSES)
RUN_FILES = (*MODEL_FILES, *TRACE_FILES)
# This subfolder keeps the run that --force displaced, until the new one is complete.
REPLACED = "replaced"

# A summary has this status while its command is at work, and keeps it if the command is killed.
UNFINISHED = "unfinished"


@contextmanager
def claim_folder(
    out: Path | None,
    files: Sequence[str],
    force: bool,
    inputs: Sequence[Path] = (),
    keep_results: bool = False,
) -> Iterator[Path]:
    """Create and lock a result folder for the `with` block, and yield its path.

    Earlier results are removed and the summary is marked as unfinished. An earlier run with a
    model is kept in a subfolder until the block has written a complete summary.

    Parameters
    ----------
    out
        The folder that the user named, or None for the next numbered folder under runs/.
    files
        The names of the files that the command will write, apart from the summary.
    force
        Whether earlier results may be replaced.
    inputs
        The data files and configs of the command, which must never be replaced.
    keep_results
        Whether to leave earlier results in place, in order to resume them.

    Raises
    ------
    InputError
        If the folder cannot be made, is locked by another elmctl, or holds files that must not be
        replaced.
    """
    require_possible_path(out or DEFAULT_PARENT)
    try:
        folder = _create_numbered_folder() if out is None else out
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(
            f"{format_path(out or DEFAULT_PARENT)}: this is a file. Give --out a folder."
        ) from None
    except OSError as error:
        raise write_error(out or DEFAULT_PARENT, error) from None
    with _locked(folder):
        if not keep_results:
            _clear_results(folder, files, force, inputs)
        _remove_partial_files(folder, files)
        try:
            yield folder
        finally:
            outline = read_outline(folder)
            if outline is not None and outline.status == "complete":
                _remove_backup(folder / REPLACED)


def holds_results(folder: Path) -> bool:
    """Return whether `folder` has a summary file, be it readable or not."""
    return (folder / SUMMARY).exists()


def read_outline(folder: Path) -> SummaryOutline | None:
    """Read the folder's summary, or return None if it is missing, unreadable or not by elmctl."""
    try:
        document = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return SummaryOutline.from_json(document)


def model_folder(folder: Path) -> Path:
    """Return the folder to load a model from.

    That is `folder` itself, unless a run is replacing an earlier one there and has no model yet.
    The subfolder with the earlier run is then returned, so that predictions can go on meanwhile.
    """
    backup = folder / REPLACED
    if not (folder / MODEL).exists() and (backup / MODEL).exists():
        return backup
    return folder


def _create_numbered_folder() -> Path:
    """Create and return the folder after the highest numbered one, such as runs/004."""
    DEFAULT_PARENT.mkdir(exist_ok=True)
    names = (path.name for path in DEFAULT_PARENT.iterdir())
    number = max((int(name) for name in names if name.isascii() and name.isdigit()), default=0)
    while True:
        number += 1
        folder = DEFAULT_PARENT / f"{number:03}"
        # If two runs race for a number, mkdir fails for one of them, which tries the next.
        with suppress(FileExistsError):
            folder.mkdir()
            return folder


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other elmctl processes from claiming `folder` during the `with` block.

    The operating system releases the lock when the process ends, even if it is killed.
    """
    try:
        if sys.platform == "win32":
            # Windows cannot lock a folder, so a file inside stands in for it.
            descriptor = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT)
        else:
            descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise write_error(folder, error) from None
    try:
        _acquire_lock(descriptor, folder)
        yield
    finally:
        os.close(descriptor)


def _acquire_lock(descriptor: int, folder: Path) -> None:
    """Lock an open file without waiting, or raise InputError if another process holds the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"{format_path(folder)}: another elmctl is writing here. "
            "Wait for it, or choose another --out."
        ) from None
    except OSError:
        pass  # Some network file systems have no locks, and must be usable all the same.


def _clear_results(folder: Path, files: Sequence[str], force: bool, inputs: Sequence[Path]) -> None:
    """Remove the folder's earlier results, and leave a summary that calls it unfinished.

    Only the `files` that the new command will write and the files that the old summary lists are
    removed. InputError is raised, before anything changes, if one of them is among the `inputs` or
    if something would be overwritten without `force`.
    """
    outline = read_outline(folder)
    if outline is None and (folder / CONFIG).exists():
        raise InputError(
            f"{format_path(folder)}: holds a {CONFIG} that elmctl did not write, and would "
            "replace. Choose another --out."
        )
    names_to_remove = [*files, *(outline.files if outline else ())]
    for name in (SUMMARY, *names_to_remove):
        refuse_overwriting_input(folder / name, inputs, "the data or a config")
    existing = [name for name in (SUMMARY, *files) if (folder / name).exists()]
    if existing and not force:
        contents = "results" if outline else existing[0]
        raise InputError(
            f"{format_path(folder)}: already holds {contents}. "
            "Add --force to overwrite, or choose another --out."
        )
    if outline and (folder / MODEL).is_file():
        _back_up_run(folder, is_complete=outline.status == "complete")
    # The summary changes first, so that a crash cannot leave a complete summary without its files.
    notice = {"format_version": FORMAT_VERSION, "status": UNFINISHED, "files": names_to_remove}
    write_text(folder / SUMMARY, json.dumps(notice))
    try:
        # Going through the folder's own entries keeps a name such as ../x from leading outside.
        # The config is removed first, because a half-cleared folder without it cannot be resumed.
        for path in sorted(folder.iterdir(), key=lambda path: path.name != CONFIG):
            if path.name in names_to_remove and path.name != SUMMARY:
                path.unlink()
    except OSError as error:
        raise write_error(folder, error) from None


def _back_up_run(folder: Path, is_complete: bool) -> None:
    """Copy the run in `folder` into a subfolder, where it stays until its successor is complete.

    An incomplete run does not overwrite an existing backup. It is itself an abandoned attempt to
    replace the run in that backup, which is the one worth keeping.
    """
    backup = folder / REPLACED
    if not is_complete and (backup / MODEL).exists():
        return
    if backup.exists() and read_outline(backup) is None and any(backup.glob("[!.]*")):
        raise InputError(
            f"{format_path(backup)}: elmctl did not write this, and needs the name to keep the old "
            "model. Move it, or choose another --out."
        )
    # The model is copied last, so that a backup with a model is known to be whole.
    for name in sorted((SUMMARY, *RUN_FILES), key=lambda name: name == MODEL):
        if (folder / name).is_file():
            write_bytes(backup / name, read_bytes(folder / name), make_folder=True)


def _remove_backup(backup: Path) -> None:
    """Delete the copy of a replaced run, but no file or folder that elmctl did not write."""
    if read_outline(backup) is None:
        return
    with suppress(OSError):
        for name in (*RUN_FILES, SUMMARY):
            (backup / name).unlink(missing_ok=True)
        _remove_partial_files(backup, RUN_FILES)
        backup.rmdir()


def _remove_partial_files(folder: Path, files: Sequence[str]) -> None:
    """Delete the temporary files that a killed elmctl left while writing `files` or the summary."""
    for name in (SUMMARY, *files):
        for path in folder.glob(f".{name}.*.partial"):
            with suppress(OSError):
                path.unlink()
