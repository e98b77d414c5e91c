"""The slow path, which goes through an irregular block line by line to pick out the rows."""

import re
from collections import defaultdict

from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.tables.formats.protocol import BAD_ROWS, DAMAGED_ROWS
from elmctl.tables.formats.text.blocks import TextBlock
from elmctl.tables.formats.text.dialect import Dialect
from elmctl.tables.formats.text.footer import count_footer_rows
from elmctl.tables.formats.text.records import Record, repair_extra_cells, split_records
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number, is_value
from elmctl.tables.source import Source
from elmctl.text import counted, listed, plural, quoted

# This matches a horizontal rule such as `---+---`, or the fence of a Markdown code block.
_RULE_OR_FENCE = re.compile(r"[-=+|:\s]*[-=]{3}[-=+|:\s]*|```\w*")
# A row that holds this in every cell looks like a rule, but is a row of missing cells.
_MISSING_LIKE_A_RULE = "---"
# This many first rows of the file show which columns hold numbers.
_REFERENCE_ROWS = 5


def extract_rows(
    block: TextBlock,
    source: Source,
    dialect: Dialect,
    reading: Reading,
    keep_empty_rows: bool,
) -> tuple[list[Record], dict[str, list[int]], list[int]]:
    """Separate the rows of a block from comments, repeated headers, totals, notes and bad rows.

    Parameters
    ----------
    block
        The lines to go through.
    source
        The file, which locates errors.
    dialect
        The delimiter, the width and the header of the table.
    reading
        The user's settings, such as lines to skip and what to do about bad rows.
    keep_empty_rows
        Whether every row needs an answer, as in predicting. A row of empty cells between other rows
        then stays a row, and a last row is dropped as a total only on strong evidence.

    Returns
    -------
    rows
        The rows of data, each with exactly the table's number of cells.
    skipped
        The numbers of the skipped lines, under a phrase that says what they hold. Blank lines and
        those that the user asked to skip are not listed.
    empty_rows
        The line numbers of the rows of empty cells that were left out.

    Raises
    ------
    InputError
        If a row has the wrong number of cells or a stray quote, unless `reading` says to skip it.
    """
    lines = block.data.decode().split("\n")
    for line_number in reading.skip_lines:
        if line_number in block.lines:
            lines[line_number - block.lines.start] = ""
    width = dialect.width
    header = dialect.header
    min_cells = _count_required_cells(dialect)
    starts_with_value = all(is_value(row.cells[0]) for row in dialect.sample[:_REFERENCE_ROWS])

    rows: list[Record] = []
    bad_rows: list[Record] = []
    skipped: dict[str, list[int]] = defaultdict(list)
    empty_rows: list[int] = []
    previous = None
    records = list(split_records(lines, dialect.delimiter, block.lines.start))
    legend = _find_legend(records, dialect, reading) if block.is_last else []
    for record in records:
        if legend and record.line >= legend[0].line:
            break
        if "\0" in record.text:
            skipped[DAMAGED_ROWS].append(record.line)
            continue
        if any(record.cells[width:]):
            record = repair_extra_cells(record, width, dialect.delimiter)
        cells = record.cells
        if not record.filled_count:
            if len(cells) == width and keep_empty_rows:
                rows.append(record)
            elif len(cells) == width:
                empty_rows.append(record.line)
            continue
        if header and (cells == header.cells or record.text == header.text):
            skipped["a repeated header"].append(record.line)
            # Only now can the record before it be recognised as a title, and be taken back.
            for accepted in (rows, bad_rows):
                if accepted and accepted[-1] is previous and _is_title(accepted[-1], width):
                    skipped["a title"].append(accepted.pop().line)
        elif keep_empty_rows and cells == [_MISSING_LIKE_A_RULE] * width:
            rows.append(record)
        elif _is_comment(record, width, starts_with_value) or _RULE_OR_FENCE.fullmatch(record.text):
            skipped["comments"].append(record.line)
        elif _has_stray_quote(record, dialect) or len(cells) < min_cells or any(cells[width:]):
            bad_rows.append(record)
        elif len(cells) == width:
            rows.append(record)
        else:
            rows.append(record.resized(width))
        previous = record

    if block.is_last:
        while rows and not rows[-1].filled_count:
            skipped["empty cells at the end"].insert(0, rows.pop().line)
        is_whole_table = block.lines.start <= dialect.first_line
        footer_row_count = count_footer_rows(
            rows, reading.labels, is_whole_table, needs_proof=keep_empty_rows
        )
        for _ in range(footer_row_count):
            skipped["totals"].insert(0, rows.pop().line)
    if legend:
        skipped["a legend or footnotes"] = [record.line for record in legend]
    if bad_rows:
        if reading.bad_rows == "error":
            raise _bad_rows_error(source, bad_rows, len(rows), dialect, block.is_last)
        skipped[BAD_ROWS] = [record.line for record in bad_rows]
    return rows, skipped, empty_rows


def _find_legend(records: list[Record], dialect: Dialect, reading: Reading) -> list[Record]:
    """Return those of a file's last records that are a legend or footnotes below the table."""
    filled = [record for record in records if record.filled_count]
    cell_words = [*reading.missing, *reading.labels]
    count = dialect.legend_finder.count_lines(filled, cell_words)
    return filled[len(filled) - count :]


def _count_required_cells(dialect: Dialect) -> int:
    """Return how many cells a row must have. It may lack those of unnamed columns at the end."""
    names = dialect.header.cells if dialect.header else []
    named_positions = [position for position, name in enumerate(names, start=1) if name]
    return max(named_positions, default=dialect.width)


def _is_lone_cell(record: Record, width: int) -> bool:
    """Return whether a record fills only one cell, although the table has several columns."""
    return record.filled_count == 1 and width > 1


def _is_title(record: Record, width: int) -> bool:
    """Return whether a record has no number, and is shorter than a row or fills only one cell."""
    is_short = len(record.cells) < width or _is_lone_cell(record, width)
    return is_short and not any(map(as_number, record.cells))


def _is_comment(record: Record, width: int, rows_start_with_value: bool) -> bool:
    """Return whether a record is a comment, and not a row whose first cell starts like one.

    A record with a comment mark is a comment if it is not shaped like a row of `width` cells. If it
    is, as `# 1,2,3` may be, it is a commented-out row where the first column holds numbers or dates
    (`rows_start_with_value`). Elsewhere `# 1` is a label.
    """
    if not record.looks_like_comment or record.cells[0] in MISSING_AMONG_NUMBERS:
        return False
    is_commented_out_row = rows_start_with_value and record.text.startswith("# ")
    return len(record.cells) != width or _is_lone_cell(record, width) or is_commented_out_row


def _has_stray_quote(record: Record, dialect: Dialect) -> bool:
    """Return whether a record has a quote that is never closed, or that was not meant to open.

    Two stray quotes, such as ditto marks or signs for inches, turn several rows into what seems one
    well-formed cell with line breaks. The sign of this is that each line looks like a row alone.
    """
    if record.has_unclosed_quote:
        return True
    if "\n" not in record.text or dialect.width == 1:
        return False
    split_lines = [line.split(dialect.delimiter) for line in record.text.split("\n")]
    if any(len(cells) != dialect.width for cells in split_lines):
        return False

    # Real prose may hold as many commas as a row, but has no numbers where the rows have them.
    other_rows = [row for row in dialect.sample[:_REFERENCE_ROWS] if row.line != record.line]
    number_columns = [
        column
        for column in range(dialect.width)
        if all(as_number(row.cells[column]) for row in other_rows)
    ]
    if not other_rows or not number_columns:
        return True

    def has_value_in_number_column(cells: list[str]) -> bool:
        return any(is_value(cells[column].strip(' "')) for column in number_columns)

    return all(map(has_value_in_number_column, split_lines))


def _bad_rows_error(
    source: Source,
    bad_rows: list[Record],
    good_row_count: int,
    dialect: Dialect,
    is_last_block: bool,
) -> InputError:
    """Return the error that shows a block's first malformed row, and lists the others' lines."""
    first, *others = bad_rows
    if _has_stray_quote(first, dialect):
        fault = "a quote opens here and is not closed on this line"
    else:
        cell_count = counted(len(first.cells), "cell")
        fault = f"{cell_count} where the table has {counted(dialect.width, 'column')}"

    extent = ""
    if others:
        extent += f" Also {plural('line', len(others))} {listed(row.line for row in others)}."
    if not is_last_block:
        extent += " Later lines are not checked yet."

    # So many bad rows are no accident, and skipping them would lose too much of the data.
    are_too_many = len(bad_rows) > max(3, good_row_count / 10)
    if are_too_many:
        remedy = (
            "Check data.delimiter and data.header, put cells that hold the delimiter in quotes, "
            "and give every row all its cells."
        )
    else:
        remedy = "Mend the file, or set data.bad_rows: skip to leave such rows out."
    return source.error(f"{fault}: {quoted(first.text)}.{extent} {remedy}", first.line)
