"""Which line of a table holds the names, and which name belongs to which column."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import takewhile

from elmctl.config.schema import Reading
from elmctl.tables.formats.text import header_width
from elmctl.tables.formats.text.numbered_header import numbers_are_names
from elmctl.tables.formats.text.records import Record
from elmctl.tables.hints import Hints
from elmctl.tables.names import folded
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number, is_date, is_value
from elmctl.tables.source import Source
from elmctl.text import quoted

NAMED_HEADER_WITHIN = 30  # records
MOST_UNIT_ROWS = 5


def _value_columns(rows: list[Record]) -> list[int]:
    """The columns that hold mostly numbers or dates."""
    columns = zip(*(row.cells for row in rows[-30:]), strict=True)
    present = ([cell for cell in cells if cell not in MISSING_AMONG_NUMBERS] for cells in columns)
    return [i for i, cells in enumerate(present) if 2 * sum(map(is_value, cells)) > len(cells)]


def unit_rows(rows: list[Record], reading: Reading) -> int:
    """How many first rows have no number and no label, and words over columns of numbers."""

    def has_values(row: Record) -> bool:
        return any((as_number(cell) and cell != "1") or is_date(cell) for cell in row.cells)

    top = list(takewhile(lambda row: not has_values(row), rows[:MOST_UNIT_ROWS]))
    below, count = rows[len(top) :], 0
    columns = _value_columns(below) if len(below) > 1 else []
    for number, row in enumerate(top, start=1):
        words = sum(
            not is_value(row.cells[c]) and row.cells[c] not in reading.missing for c in columns
        )
        if _recurs(row, below):
            break
        lone = words == sum(cell not in ("", "-") for cell in row.cells) < len(row.cells)
        if words >= max(2, len(columns) / 3) or (words and (count or lone)):
            count = number
    return count


def _recurs(record: Record, below: list[Record]) -> bool:
    """Labels come back further down their columns, and names do not."""
    words = [(c, cell) for c, cell in enumerate(record.cells) if not is_value(cell)]
    others = [
        r.cells for r in below if r.cells != record.cells and len(r.cells) == len(record.cells)
    ]
    return any(cells[column] == cell for cells in others for column, cell in words)


def guess_header(
    source: Source,
    records: list[Record],
    body: list[Record],
    width: int,
    reading: Reading,
    hints: Hints,
) -> tuple[Record | None, int]:
    """The header, and the line on which the table starts."""
    rows = [record for record in body if len(record.cells) == width]
    columns = _value_columns(rows[1:] or rows)

    def words(record: Record) -> int:
        """How many cells are words where the rows have values."""
        if len(record.cells) != width:
            return sum(not is_value(cell) for cell in record.cells)
        return sum(not is_value(record.cells[column]) for column in columns)

    def is_row(record: Record) -> bool:
        if len(record.cells) != width:
            return False
        if not (count := words(record)):
            return any(record.cells[column] for column in columns)  # or it is a padded title
        padded_setting = record.filled == 2 < width and not is_value(record.cells[0])
        return 2 * record.filled > width and 2 * count < len(columns) and not padded_setting

    first_row = next((r for r in body if is_row(r)), None) if columns else None
    top = [r for r in records if first_row is None or r.line <= first_row.line]
    names = {folded(name) for name in hints.names}

    def names_found(record: Record) -> tuple[int, bool, bool]:
        found = {
            folded(text) for cell in record.cells for text in (cell, cell.lstrip("# "))
        } & names
        plausible = abs(len(record.cells) - width) <= 1 or not record.comment
        return len(found) if plausible else 0, len(record.cells) == width, not record.comment

    # A title such as `Rows,40` looks like a row, so the names are also sought a little further.
    further = [r for r in rows[:NAMED_HEADER_WITHIN] if columns and words(r) == len(columns)]
    named = max([*top, *further], key=names_found)
    if names_found(named)[0] and len(named.cells) >= min(2, width - 1):
        return named, named.line
    if hints.headerless:
        if numbers_are_names(source, rows[0], rows[1:], columns, hints):
            return rows[0], rows[0].line
        labels = set(hints.labels)
        if any(cell in labels or cell[:1].isdigit() for cell in rows[0].cells) and (
            first_row is None or rows[0] is first_row
        ):
            return None, rows[0].line

    if first_row is not None:
        top = _past_preamble(top, width, lambda r: words(r) > 0 and _has_own_key(r, body, reading))
    fullest = max(record.filled for record in (*top, *rows[:NAMED_HEADER_WITHIN]))
    wide = [r for r in top if len(r.cells) >= width - 1 and 2 * r.filled > min(fullest, width)]
    if first_row is None:  # all text
        start = next((r for r in wide if not r.comment), body[0])
        recurs = _recurs(start, [row for row in rows if row.line > start.line])
        return (None if recurs and not columns else start), start.line

    above = [r for r in wide if r is not first_row and words(r)]
    uncommented = [record for record in above if not record.comment]
    if uncommented:  # the last of the fullest lines: titles are shorter, and units come after
        whole = [r for r in uncommented if len(r.cells) == width] or uncommented
        header = max(whole, key=lambda record: record.filled)
        return header, header.line
    if above and len(header_width.uncommented(above[-1]).cells) == width:
        return above[-1], above[-1].line
    later = [row for row in rows if row.line > first_row.line]
    if numbers_are_names(source, first_row, later, columns, hints):
        return first_row, first_row.line
    odd = [(c, first_row.cells[c]) for c in columns if not is_value(first_row.cells[c])]
    if odd and not all(any(row.cells[c] == word for row in later) for c, word in odd):
        word = odd[0][1]
        numbers = [first_row.cells[c] for c in columns if as_number(first_row.cells[c])]
        if len(numbers) > 1 or not all(map(str.isdigit, numbers)) or word[0].isdigit():
            message = (
                f"this line mixes numbers with {quoted(word)}, so it may be the header or a row "
                "with a typo. Set data.header to true or false."
            )
            raise source.error(message, first_row.line)
        return first_row, first_row.line
    for record in top[-2:-1]:  # too few names for the rows, which bare decimal commas bring about
        if not record.comment and 1 < words(record) == len(record.cells) >= width / 2:
            return record, record.line
    # A line of numbers above the first whole row is a ragged row, not a title.
    return None, next(
        r.line for r in top if (not r.comment and 2 * words(r) < r.filled) or r is first_row
    )


def first_row_line(body: list[Record], width: int, reading: Reading) -> int:
    """For a file that is said to have no header: past a preamble, though not past one odd line."""
    columns = _value_columns([record for record in body if len(record.cells) == width])

    def is_wordy(record: Record) -> bool:
        cells = [record.cells[c] for c in columns] if len(record.cells) == width else record.cells
        return not all(map(is_value, cells)) and _has_own_key(record, body, reading)

    preamble = list(takewhile(is_wordy, body[:-1] if columns else []))
    return body[len(preamble) if len(preamble) > 1 else 0].line


def _has_own_key(record: Record, body: list[Record], reading: Reading) -> bool:
    """Whether it starts with a word that is neither a label nor a missing cell."""
    key = record.cells[0]
    unique = sum(other.cells[0] == key for other in body) == 1
    return unique and key not in reading.missing and re.match(r"\W*[^\W\d]", key) is not None


def _past_preamble(
    top: list[Record], width: int, is_wordy: Callable[[Record], bool]
) -> list[Record]:
    """The lines down to the first row, without an instrument's settings and all above those."""

    def is_setting(record: Record) -> bool:
        """`Rate,100`, `Operator:,Ann`, or the signature of a Campbell logger."""
        key, *values = record.cells
        valued = any((as_number(cell) and cell != "1") or is_date(cell) for cell in values)
        return valued or key.endswith(":") or "=" in values or key == "TOA5"

    lines = [record for record in top[:-1] if not record.comment and is_wordy(record)]
    settings = list(filter(is_setting, lines))
    if settings == lines[-1:] and 0 < len(lines) <= 2 and len(settings[0].cells) >= width - 1:
        settings = []  # a header such as name,2020,2021, or a row with a typo
    markers = [record for record in lines if record.filled == 1 < width and len(record.cells) == 1]
    # A line that cannot be the header, and is shaped like others, is one of them.
    shapes = Counter(record.filled for record in lines)
    alike = [r for r in lines if r.filled != width and (shapes[r.filled] > 1 or settings)]
    if any(record.filled == width and record not in settings for record in lines):
        alike = []
    end = max((record.line for record in (*settings, *markers, *alike)), default=0)
    return [record for record in top if record.line > end]
