"""The fast path, which hands a block straight to pandas if every line is exactly one whole row."""

from collections.abc import Sequence

from elmctl.config.schema import Reading
from elmctl.tables.formats.text.blocks import TextBlock, count_character
from elmctl.tables.formats.text.dialect import Dialect
from elmctl.tables.formats.text.footer import may_be_summary_row
from elmctl.tables.formats.text.pandas_parser import CsvRows, IrregularRows, ParsedRows
from elmctl.tables.formats.text.records import SPACES, Record, split_records

# A line that starts with one of these may be a comment or a horizontal rule.
_COMMENT_OR_RULE_STARTS = ("#", "//", "% ", "---", "===")


def parse_regular_block(
    block: TextBlock, dialect: Dialect, reading: Reading, decimal: str, text_columns: Sequence[int]
) -> ParsedRows:
    """Parse a block with pandas, and check that each of its lines was exactly one whole row.

    pandas silently pads short rows and skips blank lines, so both are ruled out by counting. Blank
    lines at the end of the block are allowed.

    Parameters
    ----------
    block
        The lines to parse.
    dialect
        The delimiter, the width and the header of the table.
    reading
        The user's settings, which may name lines to skip.
    decimal
        The decimal mark: "point" or "comma".
    text_columns
        The indices of the columns to parse as text. The others are tried as numbers.

    Raises
    ------
    IrregularRows
        If the block may hold anything but plain rows, so that it has to be read line by line.
    OverflowError
        If a cell is a whole number with hundreds of digits.
    """
    data = block.data
    # Unlike `rstrip`, this loop does not copy the block.
    content_end = len(data)
    while content_end and data[content_end - 1] in b"\n ":
        content_end -= 1
    has_lines_to_skip = any(line in block.lines for line in reading.skip_lines)
    if content_end == 0 or not dialect.sample or has_lines_to_skip:
        raise IrregularRows
    # pandas would keep the backslash of an escaped quote in the cell. The first search is faster.
    if b"\\" in data and b'\\"' in data:
        raise IrregularRows
    # pandas would cut a cell off at a NUL byte, which gets this far only if bad rows are skipped.
    if reading.bad_rows == "skip" and b"\0" in data:
        raise IrregularRows
    last_line = data[data.rfind(b"\n", 0, content_end) + 1 : content_end].decode()
    if block.is_last:
        last_record = next(split_records([last_line], dialect.delimiter))
        may_end_legend = not dialect.legend_finder.resembles_row(last_record)
        if may_end_legend or may_be_summary_row(last_record.cells):
            raise IrregularRows

    parsed = CsvRows(data, dialect.delimiter, decimal, dialect.width).parse(text_columns)
    trailing_blank_lines = data.count(b"\n", content_end) - 1
    if (
        parsed.row_count != len(block.lines) - trailing_blank_lines
        or _may_have_comments(parsed)
        or _may_repeat_header(parsed, dialect.header)
        or _may_have_short_or_empty_rows(parsed)
    ):
        raise IrregularRows
    return parsed


def _may_have_comments(parsed: ParsedRows) -> bool:
    """Return whether a cell of the first column starts like a comment or a horizontal rule."""
    if 0 in parsed.numbers:
        return False
    # Searching one joined string is faster than testing each cell.
    first_cells = "\n" + "\n".join(parsed.cells(0).texts)
    return any(f"\n{start}" in first_cells for start in _COMMENT_OR_RULE_STARTS)


def _may_repeat_header(parsed: ParsedRows, header: Record | None) -> bool:
    """Return whether the first column that has a name holds that very name in one of its cells."""
    if header is None:
        return False
    for column, name in enumerate(header.cells):
        if name:
            return column not in parsed.numbers and name in parsed.cells(column).texts
    return False


def _may_have_short_or_empty_rows(parsed: ParsedRows) -> bool:
    """Return whether pandas may have padded a row with too few cells, or a row has no value at all.

    A padded row has a blank last cell. If there are such rows, the delimiters in the text are
    counted, to tell cells that are really empty from cells that are absent.
    """
    delimiter = parsed.raw.delimiter
    width = parsed.raw.width
    is_blank_so_far = parsed.blank_mask(width - 1)
    if not is_blank_so_far.any():
        return False

    text_columns = [column for column in range(width) if column not in parsed.numbers]
    parsed.load_cells(text_columns)
    for column in range(width - 1):
        if not is_blank_so_far.any():
            break
        is_blank_so_far = is_blank_so_far & parsed.blank_mask(column)
    has_empty_row = is_blank_so_far.any()
    # Runs of spaces cannot be counted like other delimiters.
    if has_empty_row or delimiter == SPACES:
        return True

    delimiters_inside_cells = 0
    for column in text_columns:
        cells = parsed.cells(column)
        delimiters_per_text = [text.count(delimiter) for text in cells.texts]
        delimiters_inside_cells += int(cells.counts @ delimiters_per_text)
    expected_delimiters = parsed.row_count * (width - 1) + delimiters_inside_cells
    return count_character(parsed.raw.data, delimiter) != expected_delimiters
