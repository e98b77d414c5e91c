"""Reading and writing files, with errors that tell the user what to do."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from elmctl.errors import ClosedPipe, ElmctlError, InputError
from elmctl.text import printable, suggest_name

# These errors mean that the user chose a path that cannot be written, not that the system failed.
_BAD_PATH_ERRORS = (
    FileNotFoundError,
    FileExistsError,
    IsADirectoryError,
    NotADirectoryError,
    PermissionError,
)


class NoSuchFile(InputError):
    """A file that should be read does not exist."""


def format_path(path: Path | str) -> str:
    """Format a path for a message.

    A path under the working directory is made relative to it, and control characters are escaped.
    """
    with suppress(ValueError, OSError):
        path = Path(path).relative_to(Path.cwd())
    return printable(str(path))


def is_possible_path(path: Path | str) -> bool:
    """Return whether this system could have a file of this name.

    No name holds a null character. Outside Windows, a name holds only those lone surrogates that
    stand for a byte that is not UTF-8.
    """
    try:
        return b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        return False


def require_possible_path(path: Path | str) -> None:
    """Raise an `InputError` for a path that Python would refuse to pass to the system."""
    if not is_possible_path(path):
        raise InputError(
            f"{format_path(path)}: the path has a character that no file name can hold. Correct it."
        )


def read_bytes(path: Path, max_bytes: int = -1) -> bytes:
    """Return the content of a file, or only its first `max_bytes` bytes if that is not negative.

    Raises
    ------
    InputError
        If the file cannot be read. A missing file raises the subclass `NoSuchFile`.
    """
    with explain_read_errors(path), path.open("rb") as file:
        return file.read(max_bytes)


@contextmanager
def explain_read_errors(path: Path) -> Iterator[None]:
    """Turn any `OSError` inside the `with` block into an error about reading `path`.

    Raises
    ------
    NoSuchFile
        If the file does not exist. The message suggests a similar name in the same folder, if any.
    InputError
        If the path is a folder, or cannot be read for another reason.
    """
    require_possible_path(path)
    try:
        yield
    except FileNotFoundError:
        raise NoSuchFile(
            f"{format_path(path)}: no such file. {_missing_file_advice(path)}"
        ) from None
    except IsADirectoryError:
        raise InputError(f"{format_path(path)}: this is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(
            f"{format_path(path)}: cannot read it ({error.strerror}). "
            "Check the path and its permissions."
        ) from None


def _missing_file_advice(path: Path) -> str:
    """Return a sentence that suggests a similar name in the same folder, or general advice."""
    with suppress(OSError):
        advice = suggest_name(path.name, (sibling.name for sibling in path.parent.iterdir()))
        # Without a close match, the suggestion is a list of the folder, which would not help.
        if advice.startswith("Did"):
            return advice
    return "Check the path."


def refuse_overwriting_input(out: Path, inputs: Iterable[Path | str], description: str) -> None:
    """Refuse to write to `out` if that would overwrite one of the `inputs`.

    Files are compared by identity, so a link or another spelling of a path is caught too.

    Raises
    ------
    InputError
        If `out` is one of the inputs. The message calls that file by `description`, which is a
        phrase such as "the model".
    """
    if not os.path.isfile(out):  # noqa: PTH113 (Path.is_file raises for some bad paths)
        return
    for path in inputs:
        with suppress(OSError):
            if out.samefile(path):
                raise InputError(
                    f"--out {format_path(out)} would replace {description}. Choose another."
                )


def write_error(path: Path, error: OSError) -> ElmctlError:
    """Return the error to raise when writing to `path` has failed with `error`.

    It is an `InputError` if the path is to blame, and a plain `ElmctlError` if the system is, as
    with a full disk.
    """
    error_class = InputError if isinstance(error, _BAD_PATH_ERRORS) else ElmctlError
    return error_class(
        f"{format_path(path)}: cannot write it ({error.strerror}). "
        "Check the folder and its free space, or choose another with --out."
    )


@contextmanager
def open_atomic(path: Path, make_folder: bool = False) -> Iterator[BinaryIO]:
    """Open a binary file for writing that replaces `path` atomically when the block ends.

    The content goes into a hidden file beside the destination, which is renamed once it is
    complete. If the block raises, the hidden file is removed and `path` stays as it was. A pipe or
    a device must not be replaced, and is written to directly.

    Parameters
    ----------
    path
        The destination. A symbolic link is followed.
    make_folder
        Whether to create any missing parent folders first.

    Raises
    ------
    ClosedPipe
        If `path` is a pipe whose reader has stopped.
    ElmctlError
        If writing fails for any other reason.
    """
    require_possible_path(path)
    if make_folder:
        # If the folder cannot be made, writing fails below and reports the reason.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
    partial_path = None
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        destination = path.resolve()
        partial_path = destination.with_name(f".{destination.name}.{os.getpid()}.partial")
        with partial_path.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial_path.replace(destination)
    except BrokenPipeError:
        raise ClosedPipe from None
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        if partial_path is not None:
            with suppress(OSError):
                partial_path.unlink()


def write_text(path: Path, text: str, make_folder: bool = False) -> None:
    """Write text to a file atomically, as UTF-8. A character that UTF-8 cannot hold is escaped.

    With `make_folder`, missing parent folders are created. A failure raises an `ElmctlError`.
    """
    write_bytes(path, text.encode("utf-8", "backslashreplace"), make_folder)


def write_bytes(path: Path, data: bytes, make_folder: bool = False) -> None:
    """Write bytes to a file atomically, so that no reader ever sees a part of them.

    With `make_folder`, missing parent folders are created. A failure raises an `ElmctlError`.
    """
    with open_atomic(path, make_folder) as file:
        file.write(data)
