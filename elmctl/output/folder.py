"""The folder that a command writes its results into."""

import json
import os
import sys
from collections.abc import Iterator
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
RESULT_FILES = (SUMMARY, CONFIG, STEPS, "model.npz")


@contextmanager
def claim_folder(out: Path | None, force: bool, keep: bool = False) -> Iterator[Path]:
    """A folder that no other elmctl writes into meanwhile, cleared unless we `keep` it."""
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
            _clear(folder, force)
        _remove_partial_files(folder)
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


def _clear(folder: Path, force: bool) -> None:
    summary = own_summary(folder)
    results = [name for name in RESULT_FILES if (folder / name).exists()]
    if summary is None and results == [CONFIG]:
        raise InputError(
            f"{shown(folder)}: holds a {CONFIG} that elmctl did not write, and would replace. "
            "Choose another --out."
        )
    if results and not force:
        raise InputError(
            f"{shown(folder)}: already holds results. "
            "Add --force to replace them, or choose another --out."
        )
    listed = (summary or {}).get("files")
    files = [*results, *(listed if isinstance(listed, list) else ())]
    if results:  # first of all, since the old summary vouches for the old files
        notice = {"format_version": FORMAT_VERSION, "status": UNFINISHED, "files": files}
        write_text(folder / SUMMARY, json.dumps(notice))
    try:
        # By listing, so that a name in the summary cannot lead outside. The config goes first:
        # without it, nothing is resumed.
        for path in sorted(folder.iterdir(), key=lambda path: path.name != CONFIG):
            if path.name in files and path.name != SUMMARY:
                path.unlink()
    except OSError as error:
        raise write_failure(folder, error) from None


def _remove_partial_files(folder: Path) -> None:
    """Those that a killed elmctl was writing."""
    for name in (*RESULT_FILES, JOURNAL, DIAGNOSTICS):
        for path in folder.glob(f".{name}.*.partial"):
            with suppress(OSError):
                path.unlink()
