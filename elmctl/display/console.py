"""The two streams: stdout carries the result and nothing else."""

import os
import shutil
import sys
import textwrap
from contextlib import suppress
from typing import TextIO

from elmctl.errors import ClosedPipe, ElmctlError
from elmctl.text import printable

WIDTH = 80


def is_live(stream: TextIO | None) -> bool:
    """Whether a person is watching a terminal that can redraw."""
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def styled(text: str, code: str, stream: TextIO) -> str:
    return (
        f"\x1b[{code}m{text}\x1b[0m" if is_live(stream) and not os.environ.get("NO_COLOR") else text
    )


def wrapped(text: str, indent: str = "", width: int = WIDTH) -> str:
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def write_result(text: str) -> None:
    """Into a pipe or a file as UTF-8, whatever the locale."""
    try:
        if sys.stdout.isatty():
            encoding = sys.stdout.encoding
            sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        else:
            unwritten = memoryview(text.encode("utf-8", "backslashreplace"))
            while unwritten:  # an unbuffered stream may take only a part
                unwritten = unwritten[sys.stdout.buffer.write(unwritten) :]
        sys.stdout.flush()
    except OSError as error:
        _discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise ClosedPipe from None
        raise ElmctlError(f"cannot write to standard output ({error.strerror}).") from None


def tell(kind: str, message: str) -> None:
    """A note, warning or error on stderr. Losing it is no reason to lose a run."""
    lines = [printable(line) for line in f"{kind}: {message}".split("\n")]
    if is_live(sys.stderr):  # in a log, a message stays on one line for grep
        width = shutil.get_terminal_size().columns - 1
        lines = [line if line.startswith("    ") else wrapped(line, "  ", width) for line in lines]
    colour = {"error": "1;31", "failed": "1;31", "warning": "1;33"}.get(kind, "2")
    try:
        print(
            styled(kind, colour, sys.stderr) + "\n".join(lines)[len(kind) :],
            file=sys.stderr,
            flush=True,
        )
    except OSError:
        _discard(sys.stderr)


def note(*messages: str) -> None:
    for message in messages:
        tell("note", message)


def _discard(stream: TextIO) -> None:
    """Else Python reports the failure again as it flushes on exit."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
