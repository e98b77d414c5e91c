"""The slow path, for an irregular block: it sorts rows from everything else, line by line."""

import re
from collections import defaultdict

from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.tables.formats.protocol import BAD_ROWS
from elmctl.tables.formats.text.blocks import TextBlock
from elmctl.tables.formats.text.dialect import Dialect
from elmctl.tables.formats.text.footer import footer_rows
from elmctl.tables.formats.text.records import Record, fitted, split_records
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number, is_value
from elmctl.tables.source import Source
from elmctl.text import counted, listed, plural, quoted

_RULE = re.compile(r"[-=+|:\s]*[-=]{3}[-=+|:\s]*|```\w*")


def sort_lines(
    block: TextBlock,
    source: Source,
    dialect: Dialect,
    reading: Reading,
    keep_empty: bool,
) -> tuple[list[Record], dict[str, list[int]]]:
    """The rows, each of the table's width, and the lines skipped.

    With `keep_empty`, every row needs an answer: one of empty cells between others stays a row.
    """
    lines = block.data.decode().split("\n")
    for number in filter(block.lines.__contains__, reading.skip_lines):
        lines[number - block.lines.start] = ""
    width, rows, bad = dialect.width, list[Record](), list[Record]()
    names = dialect.header.cells if dialect.header else []
    needed = max((index + 1 for index, name in enumerate(names) if name), default=width)
    skipped: dict[str, list[int]] = defaultdict(list)
    previous = None
    starts_with_values = all(is_value(row.cells[0]) for row in dialect.sample[:5])
    for record in split_records(lines, dialect.delimiter, block.lines.start):
        if any(record.cells[width:]):
            record = fitted(record, width, dialect.delimiter)
        cells = record.cells
        if not record.filled:
            if keep_empty and len(cells) == width:
                rows.append(record)
            continue
        if dialect.header and (cells == names or record.text == dialect.header.text):
            skipped["a repeated header"].append(record.line)
            for pile in (rows, bad):
                if pile and pile[-1] is previous and _is_title(pile[-1], width):
                    skipped["a title"].append(pile.pop().line)
        elif _is_comment(record, width, starts_with_values) or _RULE.fullmatch(record.text):
            skipped["comments"].append(record.line)
        elif _has_stray_quote(record, dialect) or len(cells) < needed or any(cells[width:]):
            bad.append(record)
        else:
            rows.append(
                record
                if len(cells) == width
                else record._replace(cells=(cells + [""] * width)[:width])
            )
        previous = record

    while block.last and rows and not rows[-1].filled:
        skipped["empty cells at the end"].insert(0, rows.pop().line)
    whole = block.lines.start <= dialect.first_line
    for _ in range(footer_rows(rows, reading.labels, whole, keep_empty) if block.last else 0):
        skipped["totals"].insert(0, rows.pop().line)
    if bad and reading.bad_rows == "error":
        raise _ragged(source, bad, len(rows), dialect, block.last)
    if bad:
        skipped[BAD_ROWS] = [record.line for record in bad]
    return rows, skipped


def _is_title(record: Record, width: int) -> bool:
    short = len(record.cells) < width or record.filled == 1 < width
    return short and not any(map(as_number, record.cells))


def _is_comment(record: Record, width: int, starts_with_values: bool) -> bool:
    if not record.comment or record.cells[0] in MISSING_AMONG_NUMBERS:
        return False
    disabled_row = starts_with_values and record.text.startswith("# ")  # else `# 1` is a label
    return len(record.cells) != width or record.filled == 1 < width or disabled_row


def _has_stray_quote(record: Record, dialect: Dialect) -> bool:
    """Two of them, as ditto marks or inches, make one well-formed cell out of several rows."""
    if record.stray_quote or "\n" not in record.text or dialect.width == 1:
        return record.stray_quote
    lines = [line.split(dialect.delimiter) for line in record.text.split("\n")]
    if any(len(cells) != dialect.width for cells in lines):
        return False
    # Prose may hold as many commas as a row, but has no numbers where the rows have them.
    others = [row.cells for row in dialect.sample[:5] if row.line != record.line]
    numbered = [
        c for c in range(dialect.width) if others and all(as_number(row[c]) for row in others)
    ]
    return not numbered or all(
        any(is_value(cells[c].strip(' "')) for c in numbered) for cells in lines
    )


def _ragged(
    source: Source, bad: list[Record], good: int, dialect: Dialect, complete: bool
) -> InputError:
    first, width = bad[0], dialect.width
    if _has_stray_quote(first, dialect):
        fault = "a quote opens here and is not closed on this line"
    else:
        fault = (
            f"{counted(len(first.cells), 'cell')} where the table has {counted(width, 'column')}"
        )
    others = ""
    if lines := [record.line for record in bad[1:]]:
        others += f" Also {plural('line', len(lines))} {listed(lines)}."
    if not complete:
        others += " Later lines are not checked yet."
    remedy = "Mend the file, or set data.bad_rows: skip to leave such rows out."
    if len(bad) > max(3, good / 10):  # too many to be accidents, or to do without
        remedy = (
            "Check data.delimiter and data.header, put cells that hold the delimiter in quotes, "
            "and give every row all its cells."
        )
    return source.error(f"{fault}: {quoted(first.text)}.{others} {remedy}", first.line)
