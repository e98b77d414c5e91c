"""Reading and writing files, with failures in the user's terms."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from elmctl.errors import ClosedPipe, ElmctlError, InputError
from elmctl.text import printable, suggestion


class NoSuchFile(InputError):
    pass


def shown(path: Path | str) -> str:
    """The path for a message: relative, if it lies under the working directory."""
    with suppress(ValueError, OSError):
        path = Path(path).relative_to(Path.cwd())
    return printable(str(path))


def read_bytes(path: Path, most: int = -1) -> bytes:
    with reading_failures(path), path.open("rb") as file:
        return file.read(most)


@contextmanager
def reading_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        hint = ""
        with suppress(OSError):
            hint = suggestion(path.name, (other.name for other in path.parent.iterdir()))
        hint = hint if hint.startswith("Did") else "Check the path."
        raise NoSuchFile(f"{shown(path)}: no such file. {hint}") from None
    except IsADirectoryError:
        raise InputError(f"{shown(path)}: this is a folder. Name a file in it.") from None
    except OSError as error:
        message = (
            f"{shown(path)}: cannot read it ({error.strerror}). Check the path and its permissions."
        )
        raise InputError(message) from None


def refuse_replacing(out: Path, inputs: Iterable[Path | str], what: str) -> None:
    """Refuse an output that is one of these files, under whatever name or link."""
    for path in inputs if os.path.isfile(out) else ():  # noqa: PTH113 (pathlib raises for some)
        with suppress(OSError):
            if out.samefile(path):
                raise InputError(f"--out {shown(out)} would replace {what}. Choose another.")


def write_failure(path: Path, error: OSError) -> ElmctlError:
    users_fault = (
        FileNotFoundError,
        FileExistsError,
        IsADirectoryError,
        NotADirectoryError,
        PermissionError,
    )
    kind = InputError if isinstance(error, users_fault) else ElmctlError
    return kind(
        f"{shown(path)}: cannot write it ({error.strerror}). "
        "Check the folder and its free space, or choose another with --out."
    )


@contextmanager
def replacing(path: Path, make_folder: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when it is complete, or not at all."""
    if make_folder:
        with suppress(OSError):  # writing then fails, and says why
            path.parent.mkdir(parents=True, exist_ok=True)
    partial = None
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be renamed over
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except BrokenPipeError:
        raise ClosedPipe from None
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        if partial is not None:
            with suppress(OSError):
                partial.unlink()


def write_text(path: Path, text: str, make_folder: bool = False) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"), make_folder)


def write_bytes(path: Path, data: bytes, make_folder: bool = False) -> None:
    with replacing(path, make_folder) as file:
        file.write(data)
