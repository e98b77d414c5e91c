"""The bytes of a file in blocks, hashed and decompressed on the way."""

import bz2
import gzip
import hashlib
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from elmctl.files import reading_failures, shown
from elmctl.tables.source import STANDARD_INPUT, Source

BLOCK_BYTES = 2**20

_PACKED: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}


class _Hashed(io.RawIOBase):
    def __init__(self, file: Any, path: Path) -> None:
        self._file, self._path = file, path
        self.hash, self.bytes_read = hashlib.sha256(), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with reading_failures(self._path):
            count = self._file.readinto(buffer)
        self.hash.update(memoryview(buffer)[:count])
        self.bytes_read += count
        return count


class ByteStream:
    """Reads once and in order, so a pipe will do. Bytes in place of a path are the content."""

    def __init__(self, path: str | bytes, closing: ExitStack) -> None:
        file: Any
        if isinstance(path, bytes):
            name, file = "the DataFrame", io.BytesIO(path)
        elif path == STANDARD_INPUT:
            name, file = "standard input", sys.stdin.buffer
        else:
            with reading_failures(Path(path)):
                name, file = shown(path), closing.enter_context(Path(path).open("rb"))  # noqa: SIM115
        self.source = Source(name)
        self._raw = _Hashed(file, Path(path if isinstance(path, str) else name))
        self._file = self._buffered = io.BufferedReader(self._raw)
        for magic, decompressed in _PACKED.items():
            if self._buffered.peek().startswith(magic):
                self._file = decompressed(self._buffered)
                break
        self.head = self._block()

    @property
    def bytes_read(self) -> int:
        return self._raw.bytes_read

    def blocks(self) -> Iterator[bytes]:
        """From `head` on. Each ends with a line where it can, so no character is cut in two."""
        block = self.head
        while block:
            yield block
            block = self._block()
        self._buffered.read()  # padding after compressed data
        self.source.digest = self._raw.hash.hexdigest()

    def _block(self) -> bytes:
        try:
            return self._file.read(BLOCK_BYTES) + self._file.readline(BLOCK_BYTES)
        except (OSError, EOFError, zlib.error, lzma.LZMAError):
            raise self.source.error(
                "the compressed file is cut off or damaged. Fetch it again."
            ) from None
