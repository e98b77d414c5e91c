"""The bytes of a file in blocks, hashed and decompressed on the way."""

import bz2
import gzip
import hashlib
import io
import lzma
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from zipfile import BadZipFile

from elmctl.files import reading_failures, shown
from elmctl.storage.spill import cache_failure, cache_folder
from elmctl.tables.archive import DAMAGED, ZIP_MARK, refuse_bomb, table_in_archive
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
        self._buffered = io.BufferedReader(self._raw)
        self._file: Any = self._buffered
        self.closing = closing
        self._whole: IO[bytes] | None = None  # the content, where that can be read in any order
        if self._buffered.peek().startswith(ZIP_MARK):
            archive = self._drained(file, iter(partial(self._buffered.read, BLOCK_BYTES), b""))
            if member := table_in_archive(archive, self.source):
                self._file = closing.enter_context(member)
            else:  # a workbook
                self._whole = archive
                self.rewind()
                return
        with self._damage():
            start = self._file.peek(16)
        for magic, decompressed in _PACKED.items():
            if start.startswith(magic):
                self._file = decompressed(self._file)
        self._original = file if self._file is self._buffered else None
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
        if not self.source.digest:
            self._buffered.read()  # padding after compressed data
            self.source.digest = self._raw.hash.hexdigest()

    def whole(self) -> IO[bytes]:
        """The content as a file to read in any order, in place of `blocks`."""
        if self._whole is None:
            self._whole = self._drained(self._original, self.blocks())
        self._whole.seek(0)
        return self._whole

    def rewind(self) -> None:
        """Let `blocks` start over, now and as often as needed."""
        self._file = self.whole()
        self.head = self._block()

    def _drained(self, original: Any, blocks: Iterator[bytes]) -> IO[bytes]:
        """Hash the rest. What cannot be read again from the `original` is copied."""
        if original is not None and original.seekable():
            deque(blocks, maxlen=0)
        else:
            original = self.closing.enter_context(TemporaryFile(dir=cache_folder()))  # noqa: SIM115
            size = 0
            for block in blocks:
                refuse_bomb(size := size + len(block), self.bytes_read, self.source)
                try:
                    original.write(block)
                except OSError as error:
                    raise cache_failure(error, size) from None
        self.source.digest = self.source.digest or self._raw.hash.hexdigest()
        return original

    def _block(self) -> bytes:
        with self._damage():
            return self._file.read(BLOCK_BYTES) + self._file.readline(BLOCK_BYTES)

    @contextmanager
    def _damage(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, zlib.error, lzma.LZMAError, BadZipFile):
            raise self.source.error(DAMAGED) from None
