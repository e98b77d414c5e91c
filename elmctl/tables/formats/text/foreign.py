"""Files that are no text tables, and are better named than misread."""

from elmctl.tables.byte_stream import ByteStream

_NOT_TABLES = {
    b"ARROW1": "an Arrow or Feather file",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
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


def refuse_foreign(stream: ByteStream) -> None:
    for start, kind in _NOT_TABLES.items():
        if stream.head.startswith(start):
            raise stream.source.error(
                f"this is {kind}, not a text table. Save or export it as CSV."
            )
