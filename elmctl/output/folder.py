"""The folder that a command writes its results into."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from elmctl.errors import InputError
from elmctl.files import shown, write_failure

FORMAT_VERSION = 1
DEFAULT_PARENT = Path("runs")
SUMMARY, CONFIG, STEPS = "summary.json", "config.yaml", "steps.csv"
RESULT_FILES = (SUMMARY, CONFIG, STEPS, "model.npz")


@contextmanager
def claim_folder(out: Path | None, force: bool) -> Iterator[Path]:
    """A folder with no results in it, which no other elmctl writes into meanwhile."""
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
        _clear(folder, force)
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


def _own_summary(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, RecursionError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if isinstance(summary, dict) and "format_version" in summary:
            return summary
    return None


def _clear(folder: Path, force: bool) -> None:
    summary = _own_summary(folder)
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
    names = (
        {*results, *(name for name in listed if isinstance(name, str))}
        if isinstance(listed, list)
        else set(results)
    )
    try:
        for (
            path
        ) in folder.iterdir():  # by listing, so that a name in the summary cannot lead outside
            partial = path.name.startswith(".") and path.suffix == ".partial"
            if (path.name in names or (partial and summary)) and path.name != SUMMARY:
                path.unlink()
    except OSError as error:
        raise write_failure(folder, error) from None
