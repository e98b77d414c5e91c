"""One sheet of a workbook. It is read as text, so titles, units and totals are found alike."""

import json
import os
import subprocess
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.storage.spill import cache_folder
from elmctl.tables.archive import ZIP_MARK, refuse_bomb, unpacked_size
from elmctl.tables.byte_stream import BLOCK_BYTES
from elmctl.tables.formats.protocol import Layout, TableFile
from elmctl.tables.formats.text.file import TextFile
from elmctl.text import byte_size, listed, quoted, suggestion

MOST_UNPACKED = 1_000_000_000  # bytes
MOST_MEMORY = 2_000_000_000  # for the converter
MOST_NAMES = 200  # by which a sheet is known

_OLD_MARK = b"\xd0\xcf\x11\xe0"
_AS_CSV = "Save the sheet as CSV."


class Workbook(TextFile):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith((ZIP_MARK, _OLD_MARK))

    def read_layout(self, first: TableFile | None) -> Layout:
        whole, source = self.stream.whole(), self.source
        if self.stream.head.startswith(ZIP_MARK):
            if (size := unpacked_size(whole, source)) > MOST_UNPACKED:
                raise source.error(
                    f"it unpacks to {byte_size(size)}, past the limit of "
                    f"{byte_size(MOST_UNPACKED)} for a workbook. {_AS_CSV}"
                )
            refuse_bomb(size, whole.seek(0, 2), source)
        require_extra("excel", "python_calamine", f"{source.name}: reading a workbook")
        names = first.layout.names if first else self.hints.names
        blocks = self.stream.closing.enter_context(closing(self._converted(whole, names)))
        answer = json.loads(next(blocks))
        self._settle_sheet(answer)
        as_written = {"encoding": "utf-8", "delimiter": "comma"}
        self.reading = self.reading.model_copy(update=as_written)
        layout = self.read_text(blocks, first)
        return replace(layout, delimiter=None, types=dict.fromkeys(answer["text_columns"], "text"))

    def _settle_sheet(self, answer: dict[str, Any]) -> None:
        sheets, self.source.sheet = answer["sheets"], answer["sheet"]
        if self.source.sheet is None:
            wanted = str(self.reading.sheet)
            raise self.source.error(
                f"has no sheet {quoted(wanted)} ({self.hints.sheet_key}). "
                + suggestion(wanted, sheets, "Its sheets")
            )
        if self.reading.sheet is None and len(sheets) > 1:
            others = listed((quoted(name) for name in sheets if name != self.source.sheet), 4)
            self.source.note(
                f"read the sheet {quoted(self.source.sheet)}, and not {others} "
                f"({self.hints.sheet_key} overrides)."
            )

    def _converted(self, workbook: IO[bytes], names: Sequence[str]) -> Generator[bytes, None, None]:
        """The converter's answer, and then its blocks of CSV."""
        names = [name[:200] for name in names[:MOST_NAMES]]
        request = {"sheet": self.reading.sheet, "names": names, "memory": MOST_MEMORY}
        program = Path(__file__).with_name("convert.py")
        os.lseek(workbook.fileno(), 0, os.SEEK_SET)  # the buffer of `workbook` has read ahead
        with (
            TemporaryFile(dir=cache_folder()) as complaints,
            subprocess.Popen(
                [sys.executable, "-P", program, json.dumps(request)],
                env=os.environ | {"PYTHONIOENCODING": "utf-8:replace", "PYTHONUNBUFFERED": ""},
                stdin=workbook,
                stdout=subprocess.PIPE,
                stderr=complaints,
            ) as converter,
        ):
            assert converter.stdout is not None
            try:
                block = converter.stdout.readline()
                while block:
                    yield block
                    block = converter.stdout.read(BLOCK_BYTES) + converter.stdout.readline()
                if converter.wait():
                    complaints.seek(0)
                    raise self._refusal(complaints.read()[-300:].lower())
            finally:
                converter.kill()

    def _refusal(self, complaint: bytes) -> InputError:
        if b"password" in complaint:
            return self.source.error("this workbook needs a password. Save it without one.")
        if any(word in complaint for word in (b"memory", b"alloc", b"capacity", b"limit exceeded")):
            return self.source.error(
                f"a sheet takes more than the limit of {byte_size(MOST_MEMORY)}. Delete stray "
                "cells far from the table, or save the sheet as CSV."
            )
        return self.source.error(f"not a workbook that can be read, or a damaged one. {_AS_CSV}")
