"""Which line of a table holds the names, and which name belongs to which column."""

import re
from collections.abc import Sequence
from itertools import pairwise

from elmctl.config.schema import Reading
from elmctl.tables.formats.text.records import Record, usual_width
from elmctl.tables.hints import Hints
from elmctl.tables.names import folded
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number, is_date, is_value
from elmctl.tables.source import Source
from elmctl.text import counted, quoted

NAMED_HEADER_WITHIN = 30  # records


def _value_columns(rows: list[Record]) -> list[int]:
    """The columns that hold mostly numbers or dates."""
    columns = zip(*(row.cells for row in rows[-30:]), strict=True)
    present = ([cell for cell in cells if cell not in MISSING_AMONG_NUMBERS] for cells in columns)
    return [i for i, cells in enumerate(present) if 2 * sum(map(is_value, cells)) > len(cells)]


def holds_units(rows: list[Record], reading: Reading) -> bool:
    """Whether the first row has no number and no label, and words over columns of numbers."""
    if len(rows) < 3 or any(as_number(cell) or is_date(cell) for cell in rows[0].cells):
        return False
    first, columns = rows[0].cells, _value_columns(rows[1:])
    words = sum(not is_value(first[c]) and first[c] not in reading.missing for c in columns)
    return words >= max(2, len(columns) / 3) and not _recurs(rows[0], rows[1:])


def _recurs(record: Record, below: list[Record]) -> bool:
    """Labels come back further down their columns, and names do not."""
    words = [(c, cell) for c, cell in enumerate(record.cells) if not is_value(cell)]
    others = [
        r.cells for r in below if r.cells != record.cells and len(r.cells) == len(record.cells)
    ]
    return any(cells[column] == cell for cells in others for column, cell in words)


def guess_header(
    source: Source, records: list[Record], body: list[Record], width: int, hints: Hints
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
            return True
        return 2 * record.filled > width and 2 * count < len(columns)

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
        labels = set(hints.labels)
        if any(cell in labels or cell[:1].isdigit() for cell in rows[0].cells):
            return None, rows[0].line

    fullest = max(record.filled for record in top)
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
    if above and len(_uncommented(above[-1]).cells) == width:
        return above[-1], above[-1].line
    if _counts_up(first_row, rows[1:], columns):
        source.note(f"took the numbers on line {first_row.line} as names (data.header overrides).")
        return first_row, first_row.line
    if words(first_row):
        word = next(first_row.cells[c] for c in columns if not is_value(first_row.cells[c]))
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


def _counts_up(record: Record, others: list[Record], columns: list[int]) -> bool:
    """Whether the numbers are names: 0, 1, 2 as pandas writes them, years or wavelengths."""

    def stride(row: Record) -> int:
        numbers = [int(cell) for cell in row.cells if re.fullmatch("[0-9]{1,9}", cell)]
        strides = {after - before for before, after in pairwise(numbers)}
        enough = len(numbers) >= max(3, len(columns) - 2) or row.cells == ["0", "1"]
        return strides.pop() if enough and len(strides) == 1 else 0

    def whole(row: Record) -> bool:
        return all(row.cells[column].isdigit() for column in columns)

    if stride(record) <= 0 or any(stride(row) > 0 for row in others):
        return False
    return len(columns) > 4 or not all(map(whole, others))  # a short row of counts may just do so


def _uncommented(record: Record) -> Record:
    """`# a,b,c`, as numpy writes a header."""
    first = re.sub(r"^(#|//|%) *", "", record.cells[0])
    return record._replace(cells=([first] if first else []) + record.cells[1:])


def fitted_header(
    source: Source, header: Record, rows: list[Record], delimiter: str, expected: Sequence[str]
) -> Record:
    """The header with a cell for each column, where the rows all agree on another width."""
    width = usual_width(rows) if rows else len(header.cells)
    number_of = header.text.startswith("# of ") or header.cells[0] in expected
    if header.text.startswith("# ") and not number_of and len(_uncommented(header).cells) == width:
        header = _uncommented(header)
    cells, usual = header.cells, [row for row in rows if len(row.cells) == width]
    if len(cells) == width or any(len(row.cells) == len(cells) for row in rows):
        return header
    if not any(cells[width:]) and not any(any(row.cells[len(cells) :]) for row in usual):
        return header._replace(cells=(cells + [""] * width)[:width])
    if len(cells) == width - 1 and len(usual) > 1 and _names_rows(usual, delimiter):
        source.note("the header is one name short, so the first column is the unnamed one.")
        return header._replace(cells=["", *cells])
    advice = "Put names and cells that hold the delimiter in quotes"
    if delimiter == ",":
        advice += " (decimal commas too)"
    message = (
        f"the header has {counted(len(cells), 'name')}, but line {usual[0].line} and those like it "
        f"have {counted(width, 'cell')}. {advice}, or set data.delimiter or data.header."
    )
    raise source.error(message, header.line)


def _names_rows(rows: list[Record], delimiter: str) -> bool:
    """Whether a first column can be the one without a name: row names, as R writes, or labels."""
    firsts = [row.cells[0] for row in rows]
    if delimiter == "," and not rows[0].text.startswith('"'):
        columns = zip(*(row.cells for row in rows), strict=True)
        whole = [all(re.fullmatch("-?[0-9]+", cell) for cell in cells) for cells in columns]
        if any(map(all, pairwise(whole))):  # they may be the two halves of 2,5
            return False
    if all(re.fullmatch("[0-9]{1,18}", cell) for cell in firsts):
        return len(set(firsts)) == len(firsts)
    return not any(map(as_number, firsts))
