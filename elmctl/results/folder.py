"""The folder that a command writes its results into."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from elmctl.errors import InputError
from elmctl.files import shown, write_failure, write_text

FORMAT_VERSION = 1
DEFAULT_PARENT = Path("runs")
SUMMARY, CONFIG, STEPS = "summary.json", "config.yaml", "steps.csv"
JOURNAL, DIAGNOSTICS = "journal.jsonl", "diagnostics.json"
UNFINISHED = "unfinished"
RUN_FILES = (CONFIG, STEPS, "model.npz", DIAGNOSTICS, JOURNAL)


@contextmanager
def claim_folder(
    out: Path | None, files: Sequence[str], force: bool, keep: bool = False
) -> Iterator[Path]:
    """A folder for `files` that no other elmctl writes into meanwhile.

    Unless we `keep` its results, it holds none, and a summary that calls it unfinished.
    """
    try:
        folder = _numbered_folder() if out is None else out
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(
            f"{shown(out or DEFAULT_PARENT)}: this is a file. Give --out a folder."
        ) from None
    except OSError as error:
        raise write_failure(out or DEFAULT_PARENT, error) from None
    with _locked(folder):
        if not keep:
            _clear(folder, files, force)
        _remove_partial_files(folder, files)
        yield folder


def _numbered_folder() -> Path:
    DEFAULT_PARENT.mkdir(exist_ok=True)
    names = (path.name for path in DEFAULT_PARENT.iterdir())
    number = max((int(name) for name in names if name.isascii() and name.isdigit()), default=0)
    while True:
        number += 1
        with suppress(FileExistsError):  # mkdir settles a race between two runs
            (folder := DEFAULT_PARENT / f"{number:03}").mkdir()
            return folder


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when the process ends, however it ends."""
    lock = folder if sys.platform != "win32" else folder / ".lock"
    try:
        descriptor = os.open(lock, os.O_RDONLY if lock is folder else os.O_RDWR | os.O_CREAT)
    except OSError as error:
        raise write_failure(folder, error) from None
    try:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"{shown(folder)}: another elmctl is writing here. "
                "Wait for it, or choose another --out."
            ) from None
        except OSError:
            pass  # a network file system without locks
        yield
    finally:
        os.close(descriptor)


def holds_results(folder: Path) -> bool:
    return (folder / SUMMARY).exists()


def own_summary(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, RecursionError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if isinstance(summary, dict) and "format_version" in summary:
            return summary
    return None


def _clear(folder: Path, files: Sequence[str], force: bool) -> None:
    summary = own_summary(folder)
    if summary is None and (folder / CONFIG).exists():
        raise InputError(
            f"{shown(folder)}: holds a {CONFIG} that elmctl did not write, and would replace. "
            "Choose another --out."
        )
    if not force and (there := [name for name in (SUMMARY, *files) if (folder / name).exists()]):
        what = "results" if summary else there[0]
        raise InputError(
            f"{shown(folder)}: already holds {what}. "
            "Add --force to overwrite, or choose another --out."
        )
    earlier = (summary or {}).get("files")
    doomed = [*files, *(earlier if isinstance(earlier, list) else ())]
    # First of all, since the old summary vouches for the old files.
    notice = {"format_version": FORMAT_VERSION, "status": UNFINISHED, "files": doomed}
    write_text(folder / SUMMARY, json.dumps(notice))
    try:
        # By listing, so that a name in the summary cannot lead outside. The config goes first:
        # without it, nothing is resumed.
        for path in sorted(folder.iterdir(), key=lambda path: path.name != CONFIG):
            if path.name in doomed and path.name != SUMMARY:
                path.unlink()
    except OSError as error:
        raise write_failure(folder, error) from None


def _remove_partial_files(folder: Path, files: Sequence[str]) -> None:
    """Those that a killed elmctl was writing."""
    for name in (SUMMARY, *files):
        for path in folder.glob(f".{name}.*.partial"):
            with suppress(OSError):
                path.unlink()
