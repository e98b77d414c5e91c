"""The slow path, for an irregular block: it sorts rows from everything else, line by line."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, takewhile

from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.tables.formats.protocol import BAD_ROWS
from elmctl.tables.formats.text.blocks import TextBlock
from elmctl.tables.formats.text.dialect import Dialect
from elmctl.tables.formats.text.records import Record, split_records
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, as_number, is_value
from elmctl.tables.source import Source
from elmctl.text import counted, listed, plural, quoted

LONGEST_FOOTER = 12  # rows
FOOTER_CONTEXT = 100_000  # characters at the end of a file, however that is cut

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_STATISTIC = re.compile(r"(average|avg|mean|median|min|max|std|count):?", re.IGNORECASE)
_RULE = re.compile(r"[-=+|:\s]*[-=]{3}[-=+|:\s]*|```\w*")


def _first_word(cells: list[str]) -> str:
    return next(filter(None, cells), "")


def may_be_total(cells: list[str]) -> bool:
    return bool(_TOTAL.fullmatch(word := _first_word(cells)) or _STATISTIC.fullmatch(word))


def _footer_rows(rows: list[Record], labels: Sequence[str]) -> int:
    """How many last rows sum up the others. `average` alone may be a label, like `good`."""
    lengths = accumulate(len(row.text) + 1 for row in reversed(rows))
    rows = rows[-1 - sum(1 for _ in takewhile(FOOTER_CONTEXT.__ge__, lengths)) :]
    count = next((n for n, row in enumerate(reversed(rows)) if not may_be_total(row.cells)), 0)
    body, words = (
        rows[: len(rows) - count],
        [_first_word(row.cells) for row in rows[len(rows) - count :]],
    )
    if (
        not 0 < count <= LONGEST_FOOTER
        or len(body) < 2
        or set(words) & {*labels, *(_first_word(row.cells) for row in body)}
    ):
        return 0
    unique_names = len({row.cells[0] for row in body}) == len(body) > 10
    sure = any(map(_TOTAL.fullmatch, words)) or unique_names or is_value(body[-1].cells[0])
    return count if sure else 0


def sort_lines(
    block: TextBlock,
    source: Source,
    dialect: Dialect,
    reading: Reading,
    keep_empty: bool,
    delimiter: str,
) -> tuple[bytes, list[int], dict[str, list[int]]]:
    """The rows as regular text with this delimiter, the line of each, and the lines skipped.

    With `keep_empty`, a row of empty cells between others stays a row.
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
    for _ in range(_footer_rows(rows, reading.labels) if block.last else 0):
        skipped["totals"].insert(0, rows.pop().line)
    if bad and reading.bad_rows == "error":
        raise _ragged(source, bad, dialect, block.last)
    if bad:
        skipped[BAD_ROWS] = [record.line for record in bad]

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(row.cells for row in rows)
    return text.getvalue().encode(), [row.line for row in rows], skipped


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


def _ragged(source: Source, bad: list[Record], dialect: Dialect, complete: bool) -> InputError:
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
    return source.error(
        f"{fault}: {quoted(first.text)}.{others} Mend the file, or set data.bad_rows: skip to "
        "leave such rows out.",
        first.line,
    )
