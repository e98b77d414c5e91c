"""The careful pass over an irregular file: it sorts rows from everything else, line by line."""

import csv
import io
import re
from collections import defaultdict

from elmctl.config.schema import Reading
from elmctl.data.dialect import Dialect
from elmctl.data.notation import MISSING_AMONG_NUMBERS, as_number
from elmctl.data.records import Record, split_records
from elmctl.data.source import Source
from elmctl.errors import InputError
from elmctl.text import counted, listed, quoted

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_RULE = re.compile(r"[-=+|:\s]*[-=]{3}[-=+|:\s]*|```\w*")


def is_total(cells: list[str]) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(None, cells), "")))


def tidy_rows(
    source: Source, dialect: Dialect, reading: Reading, keep_empty: bool
) -> tuple[bytes, list[int], int]:
    """The rows as regular comma-separated text, the line of each, and the count of bad rows.

    With `keep_empty`, a row of empty cells between others stays a row.
    """
    lines = source.data.decode().split("\n")
    for number in reading.skip_lines:
        if number <= len(lines):
            lines[number - 1] = ""
    width, rows, bad = dialect.width, list[Record](), list[Record]()
    names = dialect.header.cells if dialect.header else []
    needed = max((index + 1 for index, name in enumerate(names) if name), default=width)
    skipped: dict[str, list[int]] = defaultdict(list)
    previous = None
    for record in split_records(lines, dialect.delimiter, dialect.first_line):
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
        elif _is_comment(record, width) or _RULE.fullmatch(record.text):
            skipped["comments"].append(record.line)
        elif record.stray_quote or len(cells) < needed or any(cells[width:]):
            bad.append(record)
        else:
            rows.append(
                record
                if len(cells) == width
                else record._replace(cells=(cells + [""] * width)[:width])
            )
        previous = record

    while rows and not rows[-1].filled:
        skipped["empty cells at the end"].insert(0, rows.pop().line)
    if len(rows) > 2 and is_total(rows[-1].cells) and not any(is_total(r.cells) for r in rows[:-1]):
        skipped["a row of totals"].append(rows.pop().line)
    if bad and reading.bad_rows == "error":
        raise _ragged(source, bad, width)
    if bad:
        skipped[f"{counted(len(bad), 'row')} with the wrong number of cells"] = [
            r.line for r in bad
        ]
    for what, numbers in skipped.items():
        source.notes.append(
            f"skipped {what} on line{'s' * (len(numbers) > 1)} {listed(numbers, 5)}."
        )

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row.cells for row in rows)
    return text.getvalue().encode(), [row.line for row in rows], len(bad)


def _is_title(record: Record, width: int) -> bool:
    short = len(record.cells) < width or record.filled == 1 < width
    return short and not any(map(as_number, record.cells))


def _is_comment(record: Record, width: int) -> bool:
    if not record.comment or record.cells[0] in MISSING_AMONG_NUMBERS:
        return False
    return len(record.cells) != width or record.filled == 1 < width or record.text.startswith("# ")


def _ragged(source: Source, bad: list[Record], width: int) -> InputError:
    first = bad[0]
    if first.stray_quote:
        fault = "a quote opens here and is not closed"
    else:
        fault = (
            f"{counted(len(first.cells), 'cell')} where the table has {counted(width, 'column')}"
        )
    others = (
        f" Also line{'s' * (len(bad) > 2)} {listed(r.line for r in bad[1:])}." if bad[1:] else ""
    )
    return source.error(
        f"{fault}: {quoted(first.text)}.{others} Mend the file, or set data.bad_rows: skip to "
        "leave such rows out.",
        first.line,
    )
