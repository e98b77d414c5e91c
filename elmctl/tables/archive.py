"""Zip archives: finding the one table in them, and limiting how far they may unpack."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from elmctl.errors import InputError
from elmctl.tables.source import Source
from elmctl.text import format_bytes, listed, quoted

# The bytes with which a zip archive starts.
ZIP_SIGNATURE = b"PK\x03\x04"
DAMAGED_MESSAGE = "the compressed file is cut off or damaged. Fetch it again."
# Any compressed file may unpack to this many bytes.
ALWAYS_ALLOWED_BYTES = 100_000_000
# Beyond that, it may unpack to this many times its size. Tables of numbers stay under 20 times.
MAX_COMPRESSION_RATIO = 200

# Workbooks are zip archives too. An Excel one has the first member, and an OpenDocument the second.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}
# The names of what often comes with a table: hidden files, documentation, images and folders.
_NOT_A_TABLE = re.compile(
    r"(^|/)(__MACOSX/|\.|(readme|licen[cs]e|index|thumbs)(\.(txt|db))?$)"
    r"|\.(md|rst|pdf|docx?|html?|names|info|png|jpe?g|json)$|/$",
    re.IGNORECASE,
)
# The bit that is set among the flags of an encrypted member.
_ENCRYPTED_FLAG = 1


def open_table_in_archive(file: IO[bytes], source: Source) -> IO[bytes] | None:
    """Open the one table in a zip archive, passing over companions such as a README.

    Return None if the archive is a workbook, which has to be read as a whole.

    Raises
    ------
    InputError
        If the archive holds no table or several, or cannot be unpacked safely.
    """
    with _open_archive(file, source) as archive:
        if _is_workbook(archive):
            return None
        tables = [info for info in archive.infolist() if not _NOT_A_TABLE.search(info.filename)]
        if len(tables) != 1:
            names = listed(quoted(info.filename) for info in tables) or "no table"
            raise source.error(f"this archive holds {names}. Unpack it, and name the one to read.")
        table = tables[0]
        _refuse_unsafe_member(table, source)
        source.note(f"read {quoted(PurePosixPath(table.filename).name)} from the archive.")
        # The member stays readable after the archive is closed, because `file` remains open.
        return archive.open(table)


def unpacked_workbook_size(file: IO[bytes], source: Source) -> int:
    """Return how many bytes a zipped workbook, such as an .xlsx file, unpacks to.

    Raises
    ------
    InputError
        If the archive is no workbook. An ordinary archive has been unpacked before a format sees
        it, so this one was nested in another.
    """
    with _open_archive(file, source) as archive:
        if not _is_workbook(archive):
            raise source.error("this is an archive within another. Unpack it first.")
        return sum(info.file_size for info in archive.infolist())


def refuse_decompression_bomb(unpacked_bytes: int, packed_bytes: int, source: Source) -> None:
    """Raise an InputError if a file unpacks to far more than a real table of its size would.

    A small crafted file could otherwise fill the disk or the memory.
    """
    if unpacked_bytes > max(ALWAYS_ALLOWED_BYTES, MAX_COMPRESSION_RATIO * packed_bytes):
        raise source.error(
            f"it unpacks to more than {format_bytes(ALWAYS_ALLOWED_BYTES)} and "
            f"{MAX_COMPRESSION_RATIO} times its size, which is the limit. "
            "If it is a table, unpack it first."
        )


def _is_workbook(archive: ZipFile) -> bool:
    return not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())


def _refuse_unsafe_member(member: ZipInfo, source: Source) -> None:
    """Raise an InputError if a file in an archive is too large, encrypted or unusually packed."""
    refuse_decompression_bomb(member.file_size, member.compress_size, source)
    if member.flag_bits & _ENCRYPTED_FLAG:
        raise source.error("this archive needs a password. Unpack it first.")
    # With any other method, zipfile does not limit how much one read may unpack.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise source.error("this archive is packed by an unusual method. Unpack it first.")


@contextmanager
def _open_archive(file: IO[bytes], source: Source) -> Iterator[ZipFile]:
    """Open a zip archive, and turn zipfile's failures within the block into an InputError."""
    try:
        with ZipFile(file) as archive:
            yield archive
    except InputError:
        raise
    except (BadZipFile, EOFError, OSError, ValueError, NotImplementedError):
        raise source.error(DAMAGED_MESSAGE) from None
