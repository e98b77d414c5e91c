"""One sheet of a workbook as a table."""

import json
import os
import subprocess
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.storage.spill import cache_folder
from elmctl.tables.archive import ZIP_SIGNATURE, refuse_decompression_bomb, unpacked_workbook_size
from elmctl.tables.byte_stream import BLOCK_BYTES
from elmctl.tables.formats.protocol import Layout, TableFile
from elmctl.tables.formats.text.file import TextFile
from elmctl.text import format_bytes, listed, quoted, suggest_name

MAX_UNPACKED_BYTES = 1_000_000_000
# The memory that the converter's process may use.
MAX_CONVERTER_BYTES = 2_000_000_000
# The converter gets the expected column names on its command line, whose length is limited.
_MAX_EXPECTED_NAMES = 200
_MAX_NAME_LENGTH = 200
# Why the converter failed is judged by this many last bytes of its error output.
_ERROR_TAIL_BYTES = 300
_OUT_OF_MEMORY_WORDS = (b"memory", b"alloc", b"capacity", b"limit exceeded")

# The bytes with which an .xls file starts. The newer formats are zip archives.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_SAVE_AS_CSV = "Save the sheet as CSV."


class Workbook(TextFile):
    """A sheet of a workbook, which a child process converts to CSV.

    That CSV is read like any text file, so titles, rows of units and totals are found alike.
    """

    @staticmethod
    def recognises(head: bytes) -> bool:
        """Return whether the content is an .xls file or a zip archive, as newer workbooks are."""
        return head.startswith((ZIP_SIGNATURE, _XLS_SIGNATURE))

    def read_layout(self, first_file: TableFile | None) -> Layout:
        """Start the converter, and find the columns from the top of the CSV that it writes."""
        workbook = self.stream.as_seekable_file()
        if self.stream.head.startswith(ZIP_SIGNATURE):
            self._refuse_oversized(workbook)
        require_extra("excel", "python_calamine", f"{self.source.name}: reading a workbook")
        expected_names = first_file.layout.names if first_file else self.hints.names
        output = self._run_converter(workbook, expected_names)
        self.stream.exit_stack.enter_context(closing(output))
        answer = json.loads(next(output))
        self._record_sheet(answer["sheet"], answer["sheets"])
        converter_dialect = {"encoding": "utf-8", "delimiter": "comma"}
        self.reading = self.reading.model_copy(update=converter_dialect)
        layout = self.read_text(output, first_file)
        # The delimiter is the converter's, and says nothing about the user's file.
        return replace(layout, delimiter=None, types=dict.fromkeys(answer["text_columns"], "text"))

    def _refuse_oversized(self, workbook: IO[bytes]) -> None:
        """Raise an InputError if a zipped workbook is too large unpacked, or is a zip bomb."""
        unpacked_bytes = unpacked_workbook_size(workbook, self.source)
        if unpacked_bytes > MAX_UNPACKED_BYTES:
            raise self.source.error(
                f"it unpacks to {format_bytes(unpacked_bytes)}, past the limit of "
                f"{format_bytes(MAX_UNPACKED_BYTES)} for a workbook. {_SAVE_AS_CSV}"
            )
        packed_bytes = workbook.seek(0, os.SEEK_END)
        refuse_decompression_bomb(unpacked_bytes, packed_bytes, self.source)

    def _record_sheet(self, chosen: str | None, sheet_names: list[str]) -> None:
        """Store the name of the sheet that the converter chose, with a note if that was a guess.

        `chosen` is None if the workbook lacks the requested sheet, which raises an InputError.
        """
        self.source.sheet = chosen
        if chosen is None:
            requested = str(self.reading.sheet)
            raise self.source.error(
                f"has no sheet {quoted(requested)} ({self.hints.sheet_key}). "
                + suggest_name(requested, sheet_names, "Its sheets")
            )
        if self.reading.sheet is None and len(sheet_names) > 1:
            others = listed((quoted(name) for name in sheet_names if name != chosen), 4)
            self.source.note(
                f"read the sheet {quoted(chosen)}, and not {others} "
                f"({self.hints.sheet_key} overrides)."
            )

    def _run_converter(
        self, workbook: IO[bytes], expected_names: Sequence[str]
    ) -> Generator[bytes, None, None]:
        """Run convert.py on the workbook, and yield its line of JSON and then its CSV in blocks.

        Unless the user has named a sheet, the converter chooses one by the column names in
        `expected_names`. If it fails, an InputError is raised. Closing the generator ends it.
        """
        request = {
            "sheet": self.reading.sheet,
            "names": [name[:_MAX_NAME_LENGTH] for name in expected_names[:_MAX_EXPECTED_NAMES]],
            "memory": MAX_CONVERTER_BYTES,
        }
        program = Path(__file__).with_name("convert.py")
        # The child reads from the descriptor's position, which a buffered seek may not have moved.
        os.lseek(workbook.fileno(), 0, os.SEEK_SET)
        with (
            TemporaryFile(dir=cache_folder()) as error_output,
            subprocess.Popen(
                [sys.executable, "-P", program, json.dumps(request)],
                env=os.environ | {"PYTHONIOENCODING": "utf-8:replace", "PYTHONUNBUFFERED": ""},
                stdin=workbook,
                stdout=subprocess.PIPE,
                stderr=error_output,
            ) as converter,
        ):
            assert converter.stdout is not None
            try:
                block = converter.stdout.readline()
                while block:
                    yield block
                    block = converter.stdout.read(BLOCK_BYTES) + converter.stdout.readline()
                if converter.wait() != 0:
                    error_output.seek(0)
                    raise self._explain_failure(error_output.read())
            finally:
                converter.kill()

    def _explain_failure(self, error_output: bytes) -> InputError:
        """Return the error to show for a failed converter, judging by what it last printed."""
        last_words = error_output[-_ERROR_TAIL_BYTES:].lower()
        if b"password" in last_words:
            return self.source.error("this workbook needs a password. Save it without one.")
        if any(word in last_words for word in _OUT_OF_MEMORY_WORDS):
            return self.source.error(
                f"a sheet takes more than the limit of {format_bytes(MAX_CONVERTER_BYTES)}. Delete "
                "stray cells far from the table, or save the sheet as CSV."
            )
        return self.source.error(
            f"not a workbook that can be read, or a damaged one. {_SAVE_AS_CSV}"
        )
