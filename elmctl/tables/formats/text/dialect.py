"""Finding the delimiter, the header and the first row from the top of a file."""

import re
from collections import Counter
from dataclasses import dataclass

from elmctl.config.schema import Reading
from elmctl.config.values import DELIMITERS
from elmctl.errors import InputError
from elmctl.tables.formats.protocol import Layout, NoRows
from elmctl.tables.formats.text.blocks import Text
from elmctl.tables.formats.text.header import first_row_line, guess_header, unit_rows
from elmctl.tables.formats.text.header_width import fitted_header
from elmctl.tables.formats.text.records import SPACES, Record, fitted, split_records, usual_width
from elmctl.tables.hints import Hints
from elmctl.tables.names import folded
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number, is_date, is_value
from elmctl.tables.source import Source
from elmctl.text import counted, listed, plural

SAMPLE_LINES = 300
SAMPLE_CELLS = 20_000
MOST_COLUMNS = 200_000
_TOO_WIDE = (
    f"this line has more than the limit of {MOST_COLUMNS:,} cells. "
    "Check that the file has a line for each row."
)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int  # cells in a row
    header: Record | None  # with exactly `width` cells
    first_line: int  # where the rows may start
    sample: list[Record]  # some of the first rows
    has_rows: bool  # or anything else under the header

    def layout(self, decimal: str) -> Layout:
        return Layout(
            width=self.width,
            header=self.header.cells if self.header else None,
            has_rows=self.has_rows,
            header_line=self.header.line if self.header else None,
            delimiter=self.delimiter,
            decimal=decimal,
            sample=[record.cells for record in self.sample],
        )


def find_dialect(source: Source, text: Text, reading: Reading, hints: Hints) -> Dialect:
    stated_line = reading.header if type(reading.header) is int else 0
    lines = text.first_lines(stated_line + SAMPLE_LINES, stated_line + 50)
    _refuse_too_wide(source, lines)
    for number in (*range(1, min(stated_line, len(lines) + 1)), *reading.skip_lines):
        if number <= len(lines):
            lines[number - 1] = ""
    delimiter = DELIMITERS.get(reading.delimiter, reading.delimiter)
    if hint := re.fullmatch(r'"?sep=([^"\w])"?[,;\t ]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = hint[1] if delimiter == "auto" else delimiter, ""
    if delimiter == "auto":
        delimiter = _likeliest_delimiter(lines, hints)
        if delimiter == "\t" and _tabs_only_align(lines, hints):
            delimiter = SPACES
    records = _records(lines, delimiter)
    goes_on = len(lines) > stated_line + 50
    if not records:
        where = f" from line {stated_line} on" if stated_line else ""
        message = f"{source.name}: there are no rows{where}. Check that this is the right file."
        raise InputError(message) if goes_on else NoRows(message)

    body = _without_comments(records)
    if (width := usual_width(body)) > MOST_COLUMNS:
        raise source.error(_TOO_WIDE, body[0].line)
    if isinstance(reading.header, str):
        header, first = guess_header(source, records, body, width, reading, hints)
    else:
        header = body[0] if reading.header is True else records[0] if reading.header else None
        first = header.line if header else first_row_line(body, width, reading)
    if first > records[0].line:
        above = counted(sum(record.line < first for record in records), "line")
        source.note(
            f"skipped {above} of titles or comments above line {first} (data.header overrides)."
        )
    if header is not None:
        first = header.line + header.text.count("\n") + 1
        below = [record for record in body if record.line >= first]
        header = fitted_header(source, header, below, delimiter, reading, hints)
        width = len(header.cells)
    sample = [record for record in body if record.line >= first and len(record.cells) == width]
    if header and (count := unit_rows(sample, reading)):
        units, sample = sample[:count], sample[count:]
        source.note(
            f"skipped {'a row' if count == 1 else f'{count} rows'} of units on "
            f"{plural('line', count)} {listed(row.line for row in units)} (if these are missing "
            "cells, list them under data.missing)."
        )
        first = units[-1].line + units[-1].text.count("\n") + 1
    has_rows = records[-1].line >= first or goes_on
    return Dialect(
        delimiter, width, header, first, sample[: max(20, SAMPLE_CELLS // width)], has_rows
    )


def _records(lines: list[str], delimiter: str) -> list[Record]:
    """Those that hold anything; without doubled tabs, if that gives more of them one width."""
    records = [record for record in split_records(lines, delimiter) if record.filled]
    if delimiter != "\t" or not records:
        return records
    ((width, alike),) = Counter(record.filled for record in records).most_common(1)
    if alike <= max(Counter(len(record.cells) for record in records).values()):
        return records
    return [fitted(record, width, delimiter) for record in records]


def _tabs_only_align(lines: list[str], hints: Hints) -> bool:
    """Whether rows of numbers without a header all have the same doubled tab."""
    rows = _without_comments(_records(lines, "\t"))
    if len({tuple(map(bool, row.cells)) for row in rows}) != 1 or hints.delimiter == "\t":
        return False
    # A column that the config names must stay where it is.
    named = hints.names or any(isinstance(t, int) and t > rows[0].filled for t in hints.targets)
    cells = [cell for row in rows for cell in row.cells]
    return (
        "\t\t" in rows[0].text.strip()
        and any(map(as_number, rows[0].cells))
        and not any(" " in cell for cell in cells)
        and (hints.headerless or not named)
    )


def _refuse_too_wide(source: Source, lines: list[str]) -> None:
    for number, line in enumerate(lines, start=1):
        if len(line) > MOST_COLUMNS and max(map(line.count, ",;\t|")) >= MOST_COLUMNS:
            raise source.error(_TOO_WIDE, number)


def _without_comments(records: list[Record]) -> list[Record]:
    rows = [r for r in records if not r.comment or r.cells[0] in MISSING_AMONG_NUMBERS]
    return rows if len(rows) > 1 else records  # else it is the rows that start with #


def _likeliest_delimiter(lines: list[str], hints: Hints) -> str:
    """The one that shows the expected names, and rows of one width that are mostly numbers."""
    scores, names = {}, {folded(name) for name in hints.names}
    # On a tie, the one least common in text.
    for delimiter in dict.fromkeys(["\t", ";", "|", ",", SPACES, hints.delimiter or ","]):
        records = _without_comments(_records(lines, delimiter))
        if not records or (width := usual_width(records)) == 1:
            continue
        rows = [record for record in records if len(record.cells) == width]
        cells = [cell for row in rows[-20:] for cell in row.cells[:100] if cell]
        numbers = sum(map(is_value, cells)) / len(cells)
        named = len(names.intersection(map(folded, rows[0].cells))) > 1
        dates = all(is_date(row.text.strip()) for row in rows[-20:])  # one column, with the time
        if delimiter == SPACES and (numbers < 0.5 or dates) and not named:
            continue
        one_name = delimiter == "," and width == 2 and len(records[0].cells) == 1
        if one_name and all(as_number(row.text) for row in rows):
            return ";"  # one column of decimal commas
        scores[delimiter] = 2 * len(rows) / len(records) + numbers
        if named:
            scores[delimiter] += 1
        if delimiter == SPACES:  # they would swallow the empty cells of a tab-separated file
            scores[delimiter] -= 0.3
    if scores:
        return max(scores, key=lambda delimiter: scores[delimiter])
    records = _records(lines, SPACES)
    one_width = len({len(record.cells) for record in records}) == 1
    return SPACES if one_width and len(lines) > 3 and not is_date(records[-1].text) else ","
