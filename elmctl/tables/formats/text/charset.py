"""Blocks of bytes in any encoding, as UTF-8 with plain line ends."""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from elmctl.tables.source import Source
from elmctl.text import byte_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
]
_ENDINGS = b"\r\n\x1a\0"  # with the end-of-file mark of DOS, and padding
_BLANK = _ENDINGS + b" \t"
MOST_BLANK_LINES, MOST_BLANK_BYTES = 2_000_000, 200_000_000  # a spreadsheet has a million rows


class Unreadable(Exception):
    """The fault lies where the text that was given out so far ends."""


def plain_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    held = b""  # what these bytes mean depends on what follows them
    for block in _mostly_filled(blocks):
        body = block.rstrip(_ENDINGS)
        if not body:
            held += block
            continue
        data, held = _with_plain_ends(held + body), block[len(body) :]
        if (position := data.find(b"\0")) >= 0:
            yield data[:position]
            raise Unreadable("holds binary data. Export the table as CSV, or set data.encoding.")
        yield data
    yield b"\n"


def _mostly_filled(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """A small compressed file may unpack to blank lines without end."""
    lines = size = filled = 0
    for block in blocks:
        if _is_blank(block[::97]) and _is_blank(block):  # a sample clears a table at no cost
            lines, size = lines + max(block.count(b"\n"), block.count(b"\r")), size + len(block)
        else:
            filled += len(block)
        if size > filled and (lines > MOST_BLANK_LINES or size > MOST_BLANK_BYTES):
            raise Unreadable(
                f"the file is mostly blank, past the limit of {MOST_BLANK_LINES:,} such lines or "
                f"{byte_size(MOST_BLANK_BYTES)}. Remove the blank lines, or check that it is a "
                "table."
            )
        yield block


def _is_blank(text: bytes) -> bool:
    content = text.translate(None, _BLANK)
    return 20 * len(content) < len(text) or not content.translate(None, b',;|"')


def _with_plain_ends(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def as_utf8(
    blocks: Iterator[bytes],
    source: Source,
    requested: str,
    expected: Sequence[str],
    usual: str | None,
) -> Iterator[bytes]:
    """The first block that is not ASCII settles the encoding.

    `expected` words, such as column names, tell code pages apart, and `usual` is tried first.
    """
    block = next(blocks, b"")
    encoding = next((name for mark, name in _MARKS.items() if block.startswith(mark)), requested)
    if encoding == "auto" and (head := block[:4096]).count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    while encoding == "auto" and block.isascii():
        yield block
        if not (block := next(blocks, b"")):
            return
    if encoding == "auto":
        encoding = "utf-8" if _is_utf8(block) else _code_page(block, expected, usual)
        if encoding != "utf-8":
            source.note(f"not UTF-8, so read as {encoding} (data.encoding overrides).")
    source.encoding, decoder = encoding, codecs.getincrementaldecoder(encoding)()
    for raw in chain([block], blocks, [b""]):
        try:
            text = decoder.decode(raw, final=not raw)
        except UnicodeDecodeError as error:
            yield error.object[: error.start].decode(error.encoding, "ignore").encode() + b"?"
            raise Unreadable(_not_valid(encoding)) from None
        except UnicodeError:  # UTF-16 was asked for, and there is no mark of its byte order
            raise Unreadable(_not_valid(encoding)) from None
        yield text.replace("\ufeff", "").encode("utf-8", "replace")


def _not_valid(encoding: str) -> str:
    return (
        f"not valid {encoding.removesuffix('-sig')} text. "
        "Save the file as UTF-8, or set data.encoding."
    )


def _is_utf8(raw: bytes) -> bool:
    """Valid UTF-8 beyond ASCII is no accident: with faults, it is damaged or glued from two."""
    valid = raw.decode("utf-8", "ignore")
    broken = len(raw.decode("utf-8", "replace")) - len(valid)
    return len(valid) - len(valid.encode("ascii", "ignore")) >= broken


def _code_page(raw: bytes, expected: Sequence[str], usual: str | None) -> str:
    words = [word for word in expected if not word.isascii()]
    pages = [usual, *_CODE_PAGES] if usual and not usual.startswith("utf") else _CODE_PAGES

    def words_found(page: str) -> int:
        text = raw.decode(page, "ignore")
        return sum(word in text for word in words)

    for page in sorted(pages, key=words_found, reverse=True) if words else pages:
        try:
            raw.decode(page)
        except UnicodeDecodeError:
            continue
        return page
    return "latin-1"
