"""Working out the delimiter, the header and the first row from the top of a text file."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from elmctl.config.schema import Reading
from elmctl.config.values import DELIMITERS
from elmctl.errors import InputError
from elmctl.tables.formats.protocol import Layout, NoRows
from elmctl.tables.formats.text.blocks import TextReader
from elmctl.tables.formats.text.charset import BINARY_DATA
from elmctl.tables.formats.text.header import MAX_UNIT_ROWS, count_unit_rows, guess_header
from elmctl.tables.formats.text.header_width import match_header_to_rows
from elmctl.tables.formats.text.legend import LegendFinder, without_likely_legend
from elmctl.tables.formats.text.preamble import find_first_row_line
from elmctl.tables.formats.text.records import (
    SPACES,
    Record,
    repair_extra_cells,
    split_records,
    typical_width,
)
from elmctl.tables.hints import Hints
from elmctl.tables.names import fold_name
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number, is_date, is_value
from elmctl.tables.source import Source
from elmctl.text import counted, listed, plural

# The dialect is guessed from this many lines, or from fewer, down to the minimum, if they are long.
MAX_SAMPLE_LINES = 300
MIN_SAMPLE_LINES = 50
# The rows that are kept as a sample hold up to this many cells, unless that makes too few rows.
MAX_SAMPLE_CELLS = 20_000
MIN_SAMPLE_ROWS = 20
# A delimiter is scored on the first cells of the last rows of the sample, this many of each.
SCORED_ROWS = 20
SCORED_CELLS_PER_ROW = 100
# Spaces score this much less as a delimiter, since they swallow the empty cells between tabs.
SPACES_PENALTY = 0.3
# A file is binary if more than this share of its first lines hold NUL bytes.
MAX_DAMAGED_SHARE = 0.25
# A table with more columns than this is refused.
MAX_COLUMNS = 200_000

_TOO_WIDE_MESSAGE = (
    f"this line has more than the limit of {MAX_COLUMNS:,} cells. "
    "Check that the file has a line for each row."
)
# Excel takes a first line such as `sep=;` as a declaration of the delimiter.
_DELIMITER_DECLARATION = re.compile(r'"?sep=([^"\w])"?[,;\t ]*', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """How one text file lays out its table, as far as its first lines show.

    Attributes
    ----------
    delimiter
        The character between cells, or `SPACES` for any run of spaces and tabs.
    width
        The number of cells in a row.
    header
        The record of column names, with exactly `width` cells, or None if there is no header.
    first_line
        The line, counted from 1, from which on there may be rows.
    sample
        Some of the first rows, each with `width` cells.
    has_rows
        Whether there are rows, or anything else, below the header.
    """

    delimiter: str
    width: int
    header: Record | None
    first_line: int
    sample: list[Record]
    has_rows: bool

    @cached_property
    def legend_finder(self) -> LegendFinder:
        """What tells a legend below this table from its rows."""
        return LegendFinder(self.sample, self.header, self.width, self.delimiter)

    def to_layout(self, decimal: str) -> Layout:
        """Convert to the layout that all formats share. `decimal` is "point" or "comma"."""
        return Layout(
            width=self.width,
            header=self.header.cells if self.header else None,
            has_rows=self.has_rows,
            header_line=self.header.line if self.header else None,
            delimiter=self.delimiter,
            decimal=decimal,
            sample=[record.cells for record in self.sample],
        )


def find_dialect(source: Source, text: TextReader, reading: Reading, hints: Hints) -> Dialect:
    """Work out the delimiter, the header and the first row from the first lines of a file.

    Parameters
    ----------
    source
        The file. It receives a note on any titles, comments or units that are skipped.
    text
        The file's text. Its first lines are looked at, but not consumed.
    reading
        The user's settings, each of which overrides a guess.
    hints
        What the caller expects of the file, such as some of its column names.

    Raises
    ------
    NoRows
        If the file is empty.
    InputError
        If the first lines are all blank or are too wide, or if the header is ambiguous or does not
        match the rows.
    """
    # The setting may also be a bool, which `isinstance` would take for a line number.
    stated_header_line = reading.header if type(reading.header) is int else 0
    min_lines = stated_header_line + MIN_SAMPLE_LINES
    lines = text.first_lines(stated_header_line + MAX_SAMPLE_LINES, min_lines)
    may_have_more_lines = len(lines) > min_lines
    _refuse_too_wide(source, lines)
    _blank_ignored_lines(lines, stated_header_line, reading)
    damaged_lines = _blank_damaged_lines(source, lines)

    delimiter = DELIMITERS.get(reading.delimiter, reading.delimiter)
    if declaration := _DELIMITER_DECLARATION.fullmatch(lines[0]):
        lines[0] = ""
        if delimiter == "auto":
            delimiter = declaration[1]
    if delimiter == "auto":
        delimiter = _guess_delimiter(lines, hints)
        if delimiter == "\t" and _tabs_only_align_columns(lines, hints):
            delimiter = SPACES

    records = _filled_records(lines, delimiter)
    if not records:
        where = f" from line {stated_header_line} on" if stated_header_line else ""
        message = f"{source.name}: there are no rows{where}. Check that this is the right file."
        raise InputError(message) if may_have_more_lines else NoRows(message)
    body = without_likely_legend(_without_comments(records))
    width = typical_width(body)
    if width > MAX_COLUMNS:
        raise source.error(_TOO_WIDE_MESSAGE, body[0].line)

    header, first_line = _locate_header(source, records, body, width, reading, hints)
    _note_skipped_titles(source, records, first_line)
    if header is not None:
        first_line = header.next_line
        below = [record for record in body if record.line >= first_line]
        header = match_header_to_rows(source, header, below, delimiter, reading, hints)
        width = len(header.cells)

    if header and (unit_rows := _find_unit_rows(body, first_line, width, reading)):
        _note_skipped_units(source, unit_rows)
        first_line = unit_rows[-1].next_line
    # Damaged lines further down are counted when the rows are read.
    if above := [line for line in damaged_lines if line < first_line]:
        source.note(f"skipped NUL bytes on {plural('line', len(above))} {listed(above)}.")

    rows = [record for record in body if record.line >= first_line and len(record.cells) == width]
    sample = rows[: max(MIN_SAMPLE_ROWS, MAX_SAMPLE_CELLS // width)]
    has_rows = records[-1].line >= first_line or may_have_more_lines
    return Dialect(delimiter, width, header, first_line, sample, has_rows)


def _refuse_too_wide(source: Source, lines: list[str]) -> None:
    """Raise an `InputError` if a line has so many delimiters that the table is too wide."""
    for line_number, line in enumerate(lines, start=1):
        if len(line) > MAX_COLUMNS and max(map(line.count, ",;\t|")) >= MAX_COLUMNS:
            raise source.error(_TOO_WIDE_MESSAGE, line_number)


def _blank_ignored_lines(lines: list[str], stated_header_line: int, reading: Reading) -> None:
    """Empty, in place, the lines above a stated header and those that the user wants skipped.

    They are not removed, so that the other lines keep their numbers.
    """
    above_header = range(1, min(stated_header_line, len(lines) + 1))
    for line_number in (*above_header, *reading.skip_lines):
        if line_number <= len(lines):
            lines[line_number - 1] = ""


def _blank_damaged_lines(source: Source, lines: list[str]) -> list[int]:
    """Empty, in place, the lines with NUL bytes, and return their numbers.

    Such lines get this far only if the user wants bad rows skipped. An `InputError` is raised if
    they are many, since the file is then not text at all.
    """
    damaged_lines = [number for number, line in enumerate(lines, start=1) if "\0" in line]
    if damaged_lines and len(damaged_lines) > MAX_DAMAGED_SHARE * sum(map(bool, lines)):
        raise source.error(BINARY_DATA, damaged_lines[0])
    for line_number in damaged_lines:
        lines[line_number - 1] = ""
    return damaged_lines


def _find_unit_rows(
    body: list[Record], first_line: int, width: int, reading: Reading
) -> list[Record]:
    """Return the rows of units among the records from `first_line` on, right below the header.

    Such a row may stop after its last unit, as `m,kg` does under `length,mass,count`.
    """
    below = [record for record in body if record.line >= first_line]
    first_rows = [row.resized(width) for row in below[:MAX_UNIT_ROWS] if not any(row.cells[width:])]
    rows = first_rows + [row for row in below[MAX_UNIT_ROWS:] if len(row.cells) == width]
    return rows[: count_unit_rows(rows, reading)]


def _locate_header(
    source: Source,
    records: list[Record],
    body: list[Record],
    width: int,
    reading: Reading,
    hints: Hints,
) -> tuple[Record | None, int]:
    """Return the header (or None) and the table's first line, as the user states or else by guess.

    `records` are the first records of the file, `body` is the same without the comments, and
    `width` is the number of cells in a row.
    """
    if isinstance(reading.header, str):  # It is "auto", "unnamed-first" or "unnamed-last".
        return guess_header(source, records, body, width, reading, hints)
    if not reading.header:
        return None, find_first_row_line(body, width, reading)
    # If the setting is a line number, the lines above it are blank, and it may even be a comment.
    header = body[0] if reading.header is True else records[0]
    return header, header.line


def _note_skipped_titles(source: Source, records: list[Record], start_line: int) -> None:
    """Tell the user how many records above the table's first line are skipped, if any are."""
    skipped_count = sum(record.line < start_line for record in records)
    if skipped_count:
        source.note(
            f"skipped {counted(skipped_count, 'line')} of titles or comments above line "
            f"{start_line} (data.header overrides)."
        )


def _note_skipped_units(source: Source, skipped_rows: list[Record]) -> None:
    """Tell the user which rows below the header are skipped because they hold units."""
    count = len(skipped_rows)
    amount = "a row" if count == 1 else f"{count} rows"
    line_numbers = listed(row.line for row in skipped_rows)
    source.note(
        f"skipped {amount} of units on {plural('line', count)} {line_numbers} (if these are "
        "missing cells, list them under data.missing)."
    )


def _filled_records(lines: list[str], delimiter: str) -> list[Record]:
    """Split lines into records, and leave out those without any content.

    Tabs are sometimes doubled to align the columns. The resulting empty cells are dropped if more
    records agree on their number of filled cells than on their number of cells.
    """
    records = [record for record in split_records(lines, delimiter) if record.filled_count]
    if delimiter != "\t" or not records:
        return records
    filled_counts = Counter(record.filled_count for record in records)
    cell_counts = Counter(len(record.cells) for record in records)
    width, agreeing_records = filled_counts.most_common(1)[0]
    if agreeing_records <= max(cell_counts.values()):
        return records
    return [repair_extra_cells(record, width, delimiter) for record in records]


def _without_comments(records: list[Record]) -> list[Record]:
    """Return the records that are not comments. A first cell such as `#N/A` is no comment.

    If fewer than two would remain, it is the rows themselves that start with a comment mark, and
    all records are returned.
    """
    rows = [
        record
        for record in records
        if not record.looks_like_comment or record.cells[0] in MISSING_AMONG_NUMBERS
    ]
    return rows if len(rows) > 1 else records


def _tabs_only_align_columns(lines: list[str], hints: Hints) -> bool:
    """Return whether doubled tabs are only padding, and do not stand for an empty column.

    That is assumed if the file starts with numbers instead of a header, all rows have their empty
    cells in the same places, and no cell holds a space. The file can then be split at whitespace.
    """
    rows = _without_comments(_filled_records(lines, "\t"))
    fill_patterns = {tuple(map(bool, row.cells)) for row in rows}
    if len(fill_patterns) != 1 or hints.delimiter == "\t":
        return False
    first_row = rows[0]
    # Dropping an empty column would move the columns that the config refers to.
    positions = [target for target in hints.targets if isinstance(target, int)]
    counts_empty_columns = any(position > first_row.filled_count for position in positions)
    if (hints.names or counts_empty_columns) and not hints.headerless:
        return False
    has_doubled_tab = "\t\t" in first_row.text.strip()
    has_number = any(map(as_number, first_row.cells))
    has_space_in_cell = any(" " in "".join(row.cells) for row in rows)
    return has_doubled_tab and has_number and not has_space_in_cell


def _guess_delimiter(lines: list[str], hints: Hints) -> str:
    """Return the delimiter that splits the first lines of a file most convincingly.

    A delimiter scores for giving rows of equal width, for cells that are numbers or dates, and for
    revealing the column names that the caller expects.
    """
    expected_names = {fold_name(name) for name in hints.names}
    scores = {}
    # The earlier one wins a tie, so the characters that are rarest in ordinary text come first.
    for delimiter in dict.fromkeys(["\t", ";", "|", ",", SPACES, hints.delimiter or ","]):
        records = without_likely_legend(_without_comments(_filled_records(lines, delimiter)))
        width = typical_width(records) if records else 1
        if width == 1:
            continue
        rows = [record for record in records if len(record.cells) == width]
        value_share = _share_of_values(rows[-SCORED_ROWS:])
        shows_names = len(expected_names.intersection(map(fold_name, rows[0].cells))) > 1
        if delimiter == SPACES and not shows_names:
            # Spaces also occur inside a single column: in prose, or between a date and its time.
            is_date_column = all(is_date(row.text.strip()) for row in rows[-SCORED_ROWS:])
            if value_share < 0.5 or is_date_column:
                continue
        if delimiter == "," and _is_one_column_of_decimal_commas(records[0], rows):
            return ";"
        scores[delimiter] = 2 * len(rows) / len(records) + value_share
        if shows_names:
            scores[delimiter] += 1
        if delimiter == SPACES:
            scores[delimiter] -= SPACES_PENALTY
    if not scores:
        return _fallback_delimiter(lines)
    return max(scores, key=lambda delimiter: scores[delimiter])


def _share_of_values(rows: list[Record]) -> float:
    """Return the fraction of the rows' filled cells that are numbers, dates or missing marks."""
    cells: list[str] = []
    for row in rows:
        cells.extend(cell for cell in row.cells[:SCORED_CELLS_PER_ROW] if cell)
    return sum(map(is_value, cells)) / len(cells)


def _is_one_column_of_decimal_commas(first_record: Record, rows: list[Record]) -> bool:
    """Return whether lines that were split at commas are one name above numbers such as `2,5`."""
    has_one_name_for_two_cells = len(first_record.cells) == 1 and len(rows[0].cells) == 2
    return has_one_name_for_two_cells and all(as_number(row.text) for row in rows)


def _fallback_delimiter(lines: list[str]) -> str:
    """Choose the delimiter of a file that no candidate splits convincingly.

    It is spaces if there are several lines with the same number of words each, and the last is not
    a date. Otherwise it is the comma, which usually leaves a single column.
    """
    records = _filled_records(lines, SPACES)
    has_one_width = len({len(record.cells) for record in records}) == 1
    if has_one_width and len(lines) > 3 and not is_date(records[-1].text):
        return SPACES
    return ","
