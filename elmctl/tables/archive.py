"""Zip archives: the one table in them, and how far they may unpack."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from elmctl.errors import InputError
from elmctl.tables.source import Source
from elmctl.text import byte_size, listed, quoted

ZIP_MARK = b"PK\x03\x04"
DAMAGED = "the compressed file is cut off or damaged. Fetch it again."
ALWAYS_UNPACKED = 100_000_000  # bytes
MOST_GROWTH = 200  # beyond those; tables of numbers unpack to under 20 times their size

_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_NO_TABLE = re.compile(
    r"(^|/)(__MACOSX/|\.|(readme|licen[cs]e|index|thumbs)(\.(txt|db))?$)"
    r"|\.(md|rst|pdf|docx?|html?|names|info|png|jpe?g|json)$|/$",
    re.IGNORECASE,
)


def table_in_archive(file: IO[bytes], source: Source) -> IO[bytes] | None:
    """None if the archive is a workbook."""
    with _opened(file, source) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return None
        tables = [info for info in archive.infolist() if not _NO_TABLE.search(info.filename)]
        if len(tables) != 1:
            names = listed(quoted(info.filename) for info in tables) or "no table"
            raise source.error(f"this archive holds {names}. Unpack it, and name the one to read.")
        _check(tables[0], source)
        source.note(f"read {quoted(PurePosixPath(tables[0].filename).name)} from the archive.")
        return archive.open(tables[0])  # it outlives the archive, which does not own the file


def unpacked_size(file: IO[bytes], source: Source) -> int:
    """Of a workbook that is an archive."""
    with _opened(file, source) as archive:
        if not _WORKBOOK_PARTS.intersection(archive.namelist()):
            raise source.error("this is an archive within another. Unpack it first.")
        return sum(info.file_size for info in archive.infolist())


def refuse_bomb(unpacked: int, packed: int, source: Source) -> None:
    if unpacked > max(ALWAYS_UNPACKED, MOST_GROWTH * packed):
        raise source.error(
            f"it unpacks to more than {byte_size(ALWAYS_UNPACKED)} and {MOST_GROWTH} times its "
            "size, which is the limit. If it is a table, unpack it first."
        )


def _check(member: ZipInfo, source: Source) -> None:
    refuse_bomb(member.file_size, member.compress_size, source)
    if member.flag_bits & 1:
        raise source.error("this archive needs a password. Unpack it first.")
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):  # zipfile bounds no other's output
        raise source.error("this archive is packed by an unusual method. Unpack it first.")


@contextmanager
def _opened(file: IO[bytes], source: Source) -> Iterator[ZipFile]:
    try:
        with ZipFile(file) as archive:
            yield archive
    except InputError:
        raise
    except (BadZipFile, EOFError, OSError, ValueError, NotImplementedError):
        raise source.error(DAMAGED) from None
