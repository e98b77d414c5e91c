"""The folder that a command writes its results into."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from elmctl.errors import InputError
from elmctl.files import read_bytes, refuse_replacing, shown, write_bytes, write_failure, write_text

FORMAT_VERSION = 1
DEFAULT_PARENT = Path("runs")
SUMMARY, CONFIG, STEPS = "summary.json", "config.yaml", "steps.csv"
JOURNAL, DIAGNOSTICS = "journal.jsonl", "diagnostics.json"
UNFINISHED = "unfinished"
MODEL, STATE = "model.npz", "state.npz"
REPLACED = "replaced"  # the run that --force displaced, until the new one is complete
RUN_FILES = (CONFIG, STEPS, MODEL, DIAGNOSTICS, JOURNAL, STATE)


@contextmanager
def claim_folder(
    out: Path | None,
    files: Sequence[str],
    force: bool,
    inputs: Sequence[Path] = (),
    keep: bool = False,
) -> Iterator[Path]:
    """A folder for `files` that no other elmctl writes into meanwhile.

    Unless we `keep` its results, it holds none, and a summary that calls it unfinished.
    None of the `inputs` is ever removed.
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
            _clear(folder, files, force, inputs)
        _remove_partial_files(folder, files)
        try:
            yield folder
        finally:
            if (own_summary(folder) or {}).get("status") == "complete":
                _remove_replaced(folder / REPLACED)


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


def _clear(folder: Path, files: Sequence[str], force: bool, inputs: Sequence[Path]) -> None:
    summary = own_summary(folder)
    if summary is None and (folder / CONFIG).exists():
        raise InputError(
            f"{shown(folder)}: holds a {CONFIG} that elmctl did not write, and would replace. "
            "Choose another --out."
        )
    earlier = (summary or {}).get("files")
    doomed = [*files, *(earlier if isinstance(earlier, list) else ())]
    for name in (SUMMARY, *doomed):
        refuse_replacing(folder / str(name), inputs, "the data or a config")
    if not force and (there := [name for name in (SUMMARY, *files) if (folder / name).exists()]):
        what = "results" if summary else there[0]
        raise InputError(
            f"{shown(folder)}: already holds {what}. "
            "Add --force to overwrite, or choose another --out."
        )
    if summary and (folder / MODEL).is_file():
        _set_aside(folder, summary)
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


def _set_aside(folder: Path, summary: dict[str, Any]) -> None:
    """Copy the run, unless it is itself a broken-off attempt to replace the one that is there."""
    aside = folder / REPLACED
    if summary.get("status") != "complete" and (aside / MODEL).exists():
        return
    if aside.exists() and own_summary(aside) is None and any(aside.glob("[!.]*")):
        raise InputError(
            f"{shown(aside)}: elmctl did not write this, and needs the name to keep the old "
            "model. Move it, or choose another --out."
        )
    # The model comes last, and so vouches for the others.
    for name in sorted((SUMMARY, *RUN_FILES), key=lambda name: name == MODEL):
        if (folder / name).is_file():
            write_bytes(aside / name, read_bytes(folder / name), make_folder=True)


def _remove_replaced(aside: Path) -> None:
    if own_summary(aside) is not None:
        with suppress(OSError):
            for name in (*RUN_FILES, SUMMARY):
                (aside / name).unlink(missing_ok=True)
            _remove_partial_files(aside, RUN_FILES)
            aside.rmdir()


def model_folder(folder: Path) -> Path:
    """The folder itself, or the run that it is replacing while it has no model of its own."""
    unready = not (folder / MODEL).exists() and (folder / REPLACED / MODEL).exists()
    return folder / REPLACED if unready else folder


def _remove_partial_files(folder: Path, files: Sequence[str]) -> None:
    """Those that a killed elmctl was writing."""
    for name in (SUMMARY, *files):
        for path in folder.glob(f".{name}.*.partial"):
            with suppress(OSError):
                path.unlink()
