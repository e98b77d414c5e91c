"""The bytes of a file in blocks, hashed and decompressed as they are read."""

import bz2
import gzip
import hashlib
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from zipfile import BadZipFile

from elmctl.files import explain_read_errors, format_path
from elmctl.storage.spill import cache_folder, cache_write_error
from elmctl.tables.archive import (
    DAMAGED_MESSAGE,
    ZIP_SIGNATURE,
    open_table_in_archive,
    refuse_decompression_bomb,
)
from elmctl.tables.source import STANDARD_INPUT, Source

BLOCK_BYTES = 2**20

# The function that opens each kind of compressed file, by the bytes that such a file starts with.
_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
_MAX_SIGNATURE_BYTES = 16


class _HashingReader(io.RawIOBase):
    """Wraps a binary file, and hashes and counts every byte that is read through it.

    `path` serves only to name the file if reading it fails.
    """

    def __init__(self, file: Any, path: Path) -> None:
        self._file = file
        self._path = path
        self.hash = hashlib.sha256()
        self.bytes_read = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill `buffer` from the file, add the new bytes to the hash, and return their number."""
        with explain_read_errors(self._path):
            count = self._file.readinto(buffer)
        self.hash.update(memoryview(buffer)[:count])
        self.bytes_read += count
        return count


class ByteStream:
    """The content of a file, unpacked if it is a zip archive or compressed with gzip, bzip2 or xz.

    `blocks` reads the file once and in order, so it may be a pipe. A format that has to jump
    about or read twice uses `as_seekable_file` or `rewind`. Either way, the SHA-256 of the file
    as it is stored ends up in `source.digest`.

    Parameters
    ----------
    path
        The file's path, or "-" for standard input. Bytes are taken as the content of a file.
    exit_stack
        Closes all that the stream opens. Formats may add their own resources to it.

    Attributes
    ----------
    source
        The file's name, digest and notes.
    path
        The file's path as it was given.
    head
        The first block of the content, by which its format is recognised.

    Raises
    ------
    InputError
        If the file cannot be opened or unpacked.
    """

    def __init__(self, path: str, exit_stack: ExitStack) -> None:
        self.path = path
        self.exit_stack = exit_stack
        name, file = _open_file(path, exit_stack)
        self.source = Source(name)
        self._hashing_reader = _HashingReader(file, Path(path))
        self._packed = io.BufferedReader(self._hashing_reader)  # the bytes as they are stored
        self._content: Any = self._packed  # the bytes after any unpacking
        self._seekable_content: IO[bytes] | None = None
        if self._packed.peek().startswith(ZIP_SIGNATURE):
            # A zip archive lists its members at its end, so it cannot be read in order.
            packed_blocks = iter(partial(self._packed.read, BLOCK_BYTES), b"")
            archive = self._make_seekable(file, packed_blocks)
            table = open_table_in_archive(archive, self.source)
            if table is None:  # The archive is a workbook, and so is itself the content.
                self._seekable_content = archive
                self.rewind()
                return
            self._content = exit_stack.enter_context(table)
        self._decompress_if_needed()
        self._uncompressed_file = file if self._content is self._packed else None
        self.head = self._read_block()

    @property
    def bytes_read(self) -> int:
        """How many bytes of the file have been read so far, counted before any unpacking."""
        return self._hashing_reader.bytes_read

    def blocks(self) -> Iterator[bytes]:
        """Yield the content in blocks, starting with `head`, and then set the source's digest."""
        block = self.head
        while block:
            yield block
            block = self._read_block()
        if not self.source.digest:
            self._packed.read()  # Any padding after compressed data belongs in the digest too.
            self.source.digest = self._hashing_reader.hash.hexdigest()

    def as_seekable_file(self) -> IO[bytes]:
        """Return the whole content as a file that can be read in any order, set to its start.

        The first call uses up `blocks`, and so has to come before any other use of that.
        """
        if self._seekable_content is None:
            self._seekable_content = self._make_seekable(self._uncompressed_file, self.blocks())
        self._seekable_content.seek(0)
        return self._seekable_content

    def rewind(self) -> None:
        """Make `blocks` start from the beginning.

        To read the content several times, call this before every pass, including the first.
        """
        self._content = self.as_seekable_file()
        self.head = self._read_block()

    def _decompress_if_needed(self) -> None:
        """Read the content through gzip, bzip2 or xz if its first bytes are those of one."""
        with self._reporting_damage():
            first_bytes = self._content.peek(_MAX_SIGNATURE_BYTES)
        for signatures, open_compressed in _DECOMPRESSORS.items():
            if first_bytes.startswith(signatures):
                self._content = open_compressed(self._content)

    def _make_seekable(self, file: IO[bytes] | None, blocks: Iterator[bytes]) -> IO[bytes]:
        """Return a seekable file with the bytes of `blocks`, and set the source's digest.

        `file` is an open file that holds just those bytes, or None if there is none. It is
        returned itself if it can seek. Otherwise, as for a pipe, the result is a temporary copy.
        """
        if file is not None and file.seekable():
            for _ in blocks:  # The blocks are read only so that they are hashed.
                pass
        else:
            file = self._copy_to_temporary_file(blocks)
        if not self.source.digest:
            self.source.digest = self._hashing_reader.hash.hexdigest()
        return file

    def _copy_to_temporary_file(self, blocks: Iterator[bytes]) -> IO[bytes]:
        """Write the blocks to a temporary file, and return it. A decompression bomb is refused."""
        copy = self.exit_stack.enter_context(TemporaryFile(dir=cache_folder()))  # noqa: SIM115
        size = 0
        for block in blocks:
            size += len(block)
            refuse_decompression_bomb(size, self.bytes_read, self.source)
            try:
                copy.write(block)
            except OSError as error:
                raise cache_write_error(error, size) from None
        return copy

    def _read_block(self) -> bytes:
        """Return the next BLOCK_BYTES of the content and the rest of that line, or b"" at the end.

        Ending with a line keeps a character of several bytes from being cut in two. Only a line
        that runs on for another BLOCK_BYTES is cut.
        """
        with self._reporting_damage():
            return self._content.read(BLOCK_BYTES) + self._content.readline(BLOCK_BYTES)

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        """Turn a decompressor's failure within the block into an InputError that names the file."""
        try:
            yield
        except (OSError, EOFError, zlib.error, lzma.LZMAError, BadZipFile):
            raise self.source.error(DAMAGED_MESSAGE) from None


def _open_file(path: str, exit_stack: ExitStack) -> tuple[str, IO[bytes]]:
    """Open a path, or standard input for "-". Return the name for messages and the binary file."""
    if path == STANDARD_INPUT:
        return "standard input", sys.stdin.buffer
    with explain_read_errors(Path(path)):
        return format_path(path), exit_stack.enter_context(Path(path).open("rb"))
