"""One sheet of a workbook as a table."""

import csv
import io
import json
import os
import subprocess
import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile, ZipFile

from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.storage.spill import cache_folder
from elmctl.tables.archive import ZIP_SIGNATURE, refuse_decompression_bomb, unpacked_workbook_size
from elmctl.tables.byte_stream import BLOCK_BYTES
from elmctl.tables.formats.excel.merges import Merge, fill_downwards
from elmctl.tables.formats.excel.sheet_xml import (
    UncomputedFormulas,
    find_open_document_merges,
    find_uncomputed_formulas,
)
from elmctl.tables.formats.excel.stacked_header import find_stacked_header, join_names
from elmctl.tables.formats.protocol import Layout, TableFile
from elmctl.tables.formats.text.file import TextFile
from elmctl.tables.formats.text.file_top import is_measurement
from elmctl.tables.names import NoSuchColumn, find_column
from elmctl.text import counted, format_bytes, listed, quoted, suggest_name

MAX_UNPACKED_BYTES = 1_000_000_000
# The memory that the converter's process may use.
MAX_CONVERTER_BYTES = 2_000_000_000
# The converter gets the expected column names on its command line, whose length is limited.
_MAX_EXPECTED_NAMES = 200
_MAX_NAME_LENGTH = 200
# Why the converter failed is judged by this many last bytes of its error output.
_ERROR_TAIL_BYTES = 300
_OUT_OF_MEMORY_WORDS = (b"memory", b"alloc", b"capacity", b"limit exceeded")
# A header of several rows is sought in this many first rows.
_TOP_ROWS = 70
# Formulas in no more than this many last rows may be totals.
_MAX_TOTAL_ROWS = 3

# The bytes with which an .xls file starts. The newer formats are zip archives.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_SAVE_AS_CSV = "Save the sheet as CSV."
_COMPUTE_FORMULAS = "Open the workbook in a spreadsheet program and save it, which computes them."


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
        open_document_merges, formulas = self._read_sheet_xml(workbook, answer["sheet"])
        first_column = answer["first_column"]
        merges = [
            Merge(top, left - first_column, bottom, right - first_column)
            for top, left, bottom, right in answer["merges"] or open_document_merges
            if left >= first_column
        ]
        layout = self.read_text(self._resolve_merges(output, merges, expected_names), first_file)
        formulas = {column - first_column: found for column, found in formulas.items()}
        self._report_uncomputed_formulas(formulas, layout, answer["row_count"])
        # The delimiter is the converter's, and says nothing about the user's file.
        return replace(layout, delimiter=None, types=dict.fromkeys(answer["text_columns"], "text"))

    def _read_sheet_xml(
        self, workbook: IO[bytes], sheet: str
    ) -> tuple[list[Merge], dict[int, UncomputedFormulas]]:
        """Return the merged ranges that calamine does not list, and the formulas without values.

        The converter has read the whole workbook by now, so the file's position may be moved.
        """
        if self.stream.head.startswith(ZIP_SIGNATURE):
            # calamine tolerates flaws that Python's parsers do not, and its cells are still good.
            with suppress(BadZipFile, KeyError, ParseError, ValueError), ZipFile(workbook) as book:
                return find_open_document_merges(book, sheet), find_uncomputed_formulas(book, sheet)
        return [], {}

    def _resolve_merges(
        self, blocks: Iterator[bytes], merges: list[Merge], expected_names: Sequence[str]
    ) -> Iterator[bytes]:
        """Return the converter's CSV with a header of one row, and merged cells filled downwards.

        Every row keeps its line, so that messages give the sheet's own row numbers.
        """
        lines = chain.from_iterable(block.splitlines(keepends=True) for block in blocks)
        top_rows = list(map(_split_line, islice(lines, _TOP_ROWS)))
        top_merges = [merge for merge in merges if merge.top < _TOP_ROWS]
        header = find_stacked_header(top_rows, top_merges)
        if header and self.reading.header == "auto":
            names = join_names(top_rows, top_merges, header, expected_names)
            top_rows[header.start : header.stop] = [[] for _ in header[1:]] + [names]
            self.source.note(
                f"joined rows {header.start + 1} to {header.stop} into the column names "
                "(data.header overrides)."
            )
        if self.reading.header is not False:
            # A name that is merged down over a row of units must not become a cell of that row.
            header = header or _first_row_of_words(top_rows)
            merges = [merge for merge in merges if merge.top not in header]
        if any(merge.bottom > merge.top for merge in merges):
            rows = fill_downwards(chain(top_rows, map(_split_line, lines)), merges)
            return _in_blocks(map(_join_cells, rows))
        return _in_blocks(chain(map(_join_cells, top_rows), lines))

    def _report_uncomputed_formulas(
        self, formulas: dict[int, UncomputedFormulas], layout: Layout, row_count: int
    ) -> None:
        """Refuse formulas without stored values in a column that is needed, and note any others.

        `formulas` are keyed by the table's columns. Those that may be a title or totals are never
        refused.
        """
        if not formulas:
            return
        names = layout.names
        needed_columns = set()
        for reference in (*self.hints.targets, *self.hints.required_names):
            with suppress(NoSuchColumn):
                needed_columns.add(find_column(reference, names))
        header_row = layout.header_line or 0
        for column, found in formulas.items():
            is_title = found.count == 1 and found.first_row <= header_row
            is_total = found.first_row > max(header_row + 1, row_count - _MAX_TOTAL_ROWS)
            is_among_rows = not is_title and not is_total
            if not layout.has_rows or (column in needed_columns and is_among_rows):
                raise self.source.error(
                    f"{found.first_cell} is a formula without a stored value, and its column has "
                    f"{counted(found.count, 'such cell')}. {_COMPUTE_FORMULAS}"
                )
        count = sum(found.count for found in formulas.values())
        first_cells = listed(found.first_cell for found in formulas.values())
        self.source.note(
            f"found {counted(count, 'formula')} without a stored value, starting at {first_cells}; "
            f"such a cell reads as empty or 0. {_COMPUTE_FORMULAS}"
        )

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


def _first_row_of_words(rows: list[list[str]]) -> range:
    """Return the index of the first row with several cells, unless it holds a number or a date.

    The result is a range of that one index, or an empty one.
    """
    for index, row in enumerate(rows):
        if sum(map(bool, row)) > 1:
            return range(0) if any(map(is_measurement, row)) else range(index, index + 1)
    return range(0)


def _split_line(line: bytes) -> list[str]:
    """Return the cells of a line of the converter's CSV."""
    return next(csv.reader([line.decode()]))


def _join_cells(cells: list[str]) -> bytes:
    """Return a row as a line of CSV."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode()


def _in_blocks(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Yield lines joined into blocks of about BLOCK_BYTES."""
    block = bytearray()
    for line in lines:
        block += line
        if len(block) >= BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    if block:
        yield bytes(block)
