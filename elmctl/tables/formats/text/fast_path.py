"""The fast path, for a block in which every line is exactly one whole row."""

from collections.abc import Sequence

from elmctl.config.schema import Reading
from elmctl.tables.formats.text.blocks import TextBlock, occurrences
from elmctl.tables.formats.text.dialect import Dialect
from elmctl.tables.formats.text.footer import may_be_total
from elmctl.tables.formats.text.pandas_parser import CsvRows, Irregular, Parsed
from elmctl.tables.formats.text.records import SPACES, split_records


def parse_regular(
    block: TextBlock, dialect: Dialect, reading: Reading, decimal: str, as_text: Sequence[int]
) -> Parsed:
    """Raises Irregular otherwise.

    pandas pads short rows and skips blank lines in silence, so both are ruled out by counting.
    """
    data, end = block.data, len(block.data)
    while end and data[end - 1] in b"\n ":
        end -= 1
    if not end or not dialect.sample or any(line in block.lines for line in reading.skip_lines):
        raise Irregular
    if b"\\" in data and b'\\"' in data:  # perhaps an escape, which pandas would keep in the cell
        raise Irregular
    last_line = data[data.rfind(b"\n", 0, end) + 1 : end].decode()
    if block.last and may_be_total(next(split_records([last_line], dialect.delimiter)).cells):
        raise Irregular
    parsed = CsvRows(data, dialect.delimiter, decimal, dialect.width).parse(as_text)
    if (
        parsed.rows != len(block.lines) - data.count(b"\n", end) + 1
        or _has_other_lines(parsed, dialect)
        or _has_short_rows(parsed)
    ):
        raise Irregular
    return parsed


def _has_other_lines(parsed: Parsed, dialect: Dialect) -> bool:
    """A comment shows as text in the first column, and a repeated header under its name."""
    if 0 not in parsed.numbers:
        starts = "\n" + "\n".join(parsed.cells(0).texts)
        if any(f"\n{mark}" in starts for mark in ("#", "//", "% ", "---", "===")):
            return True
    names = dialect.header.cells if dialect.header else []
    first = [(column, name) for column, name in enumerate(names) if name][:1]
    return any(c not in parsed.numbers and name in parsed.cells(c).texts for c, name in first)


def _has_short_rows(parsed: Parsed) -> bool:
    """Or rows without any value."""
    delimiter, last = parsed.raw.delimiter, parsed.raw.width - 1
    blank = parsed.blank(last)
    if not blank.any():
        return False
    wordy = [column for column in range(last + 1) if column not in parsed.numbers]
    parsed.load_cells(wordy)
    for column in range(last):
        blank = blank & parsed.blank(column) if blank.any() else blank
    if blank.any() or delimiter == SPACES:
        return True
    inside_cells = sum(
        int(cells.counts @ [text.count(delimiter) for text in cells.texts])
        for cells in map(parsed.cells, wordy)
    )
    return occurrences(parsed.raw.data, delimiter) != parsed.rows * last + inside_cells
