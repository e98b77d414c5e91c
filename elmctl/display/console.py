"""Writing to the standard streams. Stdout carries the result alone, and messages go to stderr."""

import os
import shutil
import sys
import textwrap
from contextlib import suppress
from typing import TextIO

from elmctl.errors import ClosedPipe, ElmctlError
from elmctl.text import printable

PAGE_WIDTH = 80

# These are the ANSI codes of the text styles.
BOLD = "1"
DIM = "2"
BOLD_RED = "1;31"
BOLD_GREEN = "1;32"
BOLD_YELLOW = "1;33"

_STYLE_BY_KIND = {"error": BOLD_RED, "failed": BOLD_RED, "warning": BOLD_YELLOW}
# A line of a message with this indent, such as a quoted line of a config, is never wrapped.
_VERBATIM_INDENT = "    "


def is_interactive(stream: TextIO | None) -> bool:
    """Return whether the stream is a terminal that can show colours and redraw its lines."""
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def apply_style(text: str, ansi_code: str, stream: TextIO) -> str:
    """Return the text in an ANSI style, or unchanged if `stream` should show no colours."""
    if not is_interactive(stream) or os.environ.get("NO_COLOR"):
        return text
    return f"\x1b[{ansi_code}m{text}\x1b[0m"


def wrap_text(text: str, indent: str = "", width: int = PAGE_WIDTH) -> str:
    """Wrap text, with `indent` before each line but the first.

    Lines break only at spaces, so that paths and options such as --out stay in one piece.
    """
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def write_result(text: str) -> None:
    """Write text to stdout and flush it.

    A pipe or a file gets UTF-8, whatever the locale. A terminal gets its own encoding, with
    backslash escapes for the characters that the encoding lacks.

    Raises
    ------
    ClosedPipe
        If the reader has closed the pipe, as `head` does.
    ElmctlError
        If writing fails for another reason, such as a full disk.
    """
    try:
        if sys.stdout.isatty():
            encoding = sys.stdout.encoding
            sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        else:
            unwritten = memoryview(text.encode("utf-8", "backslashreplace"))
            # An unbuffered stream may take only a part of the bytes at a time.
            while unwritten:
                bytes_written = sys.stdout.buffer.write(unwritten)
                unwritten = unwritten[bytes_written:]
        sys.stdout.flush()
    except OSError as error:
        _redirect_to_null(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise ClosedPipe from None
        raise ElmctlError(f"cannot write to standard output ({error.strerror}).") from None


def print_message(kind: str, message: str) -> None:
    """Print "kind: message" on stderr, where `kind` is a word such as "note", "warning" or "error".

    On a terminal the kind is coloured and long lines are wrapped. In a log they stay whole, so that
    grep finds them. A failure to write is ignored, since a lost message should not end a run.
    """
    lines = [printable(line) for line in f"{kind}: {message}".split("\n")]
    if is_interactive(sys.stderr):
        width = shutil.get_terminal_size().columns - 1
        lines = [
            line if line.startswith(_VERBATIM_INDENT) else wrap_text(line, "  ", width)
            for line in lines
        ]
    # The kind is styled after wrapping, or its ANSI codes would count towards the width.
    styled_kind = apply_style(kind, _STYLE_BY_KIND.get(kind, DIM), sys.stderr)
    after_kind = "\n".join(lines)[len(kind) :]
    try:
        print(styled_kind + after_kind, file=sys.stderr, flush=True)
    except OSError:
        _redirect_to_null(sys.stderr)


def print_notes(*messages: str) -> None:
    """Print each message on stderr, as "note: message"."""
    for message in messages:
        print_message("note", message)


def _redirect_to_null(stream: TextIO) -> None:
    """Point a stream that failed at the null device.

    Otherwise Python would report the failure again when it flushes the stream on exit.
    """
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
