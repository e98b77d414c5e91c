"""Turning results into CSV and JSON text, with numbers at full precision."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

# A row of a table, by column name.
Row = dict[str, Any]

# A spreadsheet takes a cell for a formula if it starts with =, @, a tab or a carriage return, or
# with + or - followed by more than signs.
_FORMULA = re.compile(r"\s*[=@]|[\t\r]|\s*[-+]+.*[^-+\s]", re.DOTALL)
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?%?")


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as "=A1".

    A signed number such as "-1.5" is harmless, and stays as it is.
    """
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        return "'" + text
    return text


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    """Return rows of cells as lines of CSV, with text made safe to open in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def rows_csv(rows: Sequence[Row], header: Sequence[str] = ()) -> str:
    """Return a table as CSV with a header line. Missing and non-finite values become empty cells.

    The columns in `header` come first, even if there are no rows. Any other keys of the rows follow
    in the order in which they first appear.
    """
    columns = dict.fromkeys(header)
    for row in rows:
        columns.update(dict.fromkeys(row))
    lines = [list(columns)]
    for row in rows:
        lines.append([_replace_non_finite(row.get(column)) for column in columns])
    return csv_lines(lines)


def json_text(document: Any, indent: int | None = 2) -> str:
    """Return `document` as strict JSON with a final newline. NaN and infinity become null."""
    return json.dumps(_replace_non_finite(document), indent=indent, allow_nan=False) + "\n"


def json_list(parts: Iterable[list[Any]]) -> Iterator[str]:
    """Yield the JSON of one long list piece by piece, so that it is never in memory as a whole.

    The pieces add up to what `json_text` gives for all `parts` joined. There must be at least one
    part, and no part may be empty.
    """
    separator = "["
    for items in parts:
        yield separator + json_text(items).removeprefix("[").removesuffix("\n]\n")
        separator = ","
    yield "\n]\n"


def _replace_non_finite(value: Any) -> Any:
    """Return `value` with None in place of NaN and infinity, at any depth of dicts and lists."""
    if isinstance(value, dict):
        return {key: _replace_non_finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_replace_non_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
