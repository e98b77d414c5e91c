"""The bytes of a table, unpacked and turned into UTF-8 with plain line ends."""

import bz2
import codecs
import gzip
import hashlib
import lzma
import sys
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from elmctl.errors import InputError
from elmctl.files import read_bytes, shown

STANDARD_INPUT = "-"

_PACKED: dict[tuple[bytes, ...], Callable[[bytes], bytes]] = {
    (b"\x1f\x8b",): gzip.decompress,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.decompress,
    (b"\xfd7zXZ\x00",): lzma.decompress,
}
_NOT_TABLES = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3": "a database",
    b"%PDF-": "a PDF",
    b"version https://git-lfs": "a Git LFS pointer (run `git lfs pull`)",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b'[{"': "JSON",
}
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


@dataclass
class Source:
    name: str  # for messages
    data: bytes
    encoding: str  # of the file
    digest: Callable[[], str]  # the SHA-256 of the file
    notes: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def located_notes(self) -> list[str]:
        return [f"{self.name}: {note}" for note in dict.fromkeys(self.notes)]

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {message}")


def read_source(
    path: str | bytes, encoding: str, expected: Sequence[str], usual_encoding: str | None = None
) -> Source:
    """`expected` words, such as column names, settle which code page a file is in.

    `usual_encoding` is tried first among the code pages. Bytes in place of a path are the content.
    """
    if isinstance(path, bytes):
        name, raw = "the DataFrame", path
    elif path == STANDARD_INPUT:
        name, raw = "standard input", sys.stdin.buffer.read()
    else:
        name, raw = shown(path), read_bytes(Path(path))
    hasher = ThreadPoolExecutor(1)  # hashing needs no GIL, so it runs beside the parsing
    source = Source(
        name, raw, "utf-8", hasher.submit(lambda: hashlib.sha256(raw).hexdigest()).result
    )
    hasher.shutdown(wait=False)
    _unpack(source)
    _decode(source, encoding, expected, usual_encoding)
    data = source.data
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data[-3:].rstrip().endswith((b"\x1a", b"\0")):  # the end-of-file mark of DOS, or padding
        data = data.rstrip(b"\x1a\0\n") + b"\n"
    if (position := data.find(b"\0")) >= 0:
        message = "holds binary data. Export the table as CSV, or set data.encoding."
        raise source.error(message, data.count(b"\n", 0, position) + 1)
    source.data = data
    return source


def _unpack(source: Source) -> None:
    for magic, unpack in _PACKED.items():
        if source.data.startswith(magic):
            try:
                source.data = unpack(source.data)
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError):
                raise source.error(
                    "the compressed file is cut off or damaged. Fetch it again."
                ) from None
    for start, kind in _NOT_TABLES.items():
        if source.data.startswith(start):
            raise source.error(f"this is {kind}, not a text table. Save or export it as CSV.")


def _decode(source: Source, requested: str, expected: Sequence[str], usual: str | None) -> None:
    raw, head = source.data, source.data[:4096]
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), requested)
    if encoding == "auto" and head.count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding == "auto" and raw.isascii():
        return
    try:
        text = raw.decode("utf-8" if encoding == "auto" else encoding)
        source.encoding = "utf-8" if encoding == "auto" else encoding
    except UnicodeDecodeError as error:
        # Valid UTF-8 beyond ASCII is no accident: such a file is damaged, or glued from two.
        valid = sum(not c.isascii() for c in raw[:1_000_000].decode("utf-8", "ignore"))
        broken = raw[:1_000_000].decode("utf-8", "replace").count("\ufffd")
        if encoding != "auto" or valid >= max(broken, 1):
            message = (
                f"not valid {error.encoding} text. Save the file as UTF-8, or set data.encoding."
            )
            raise source.error(message, raw.count(b"\n", 0, error.start) + 1) from None
        source.encoding, text = _code_page(raw, expected, usual)
        source.notes.append(f"not UTF-8, so read as {source.encoding} (data.encoding overrides).")
    source.data = text.replace("\ufeff", "").encode("utf-8", "replace")


def _code_page(raw: bytes, expected: Sequence[str], usual: str | None) -> tuple[str, str]:
    words = [word for word in expected if not word.isascii()]
    pages = [usual, *_CODE_PAGES] if usual and not usual.startswith("utf") else _CODE_PAGES

    def words_found(page: str) -> int:
        text = raw[:1_000_000].decode(page, "ignore")
        return sum(word in text for word in words)

    for page in sorted(pages, key=words_found, reverse=True) if words else pages:
        try:
            return page, raw.decode(page)
        except UnicodeDecodeError:
            continue
    return "latin-1", raw.decode("latin-1")
