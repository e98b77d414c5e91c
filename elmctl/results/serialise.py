"""CSV and JSON, at full precision."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

Row = dict[str, Any]

_FORMULA = re.compile(r"\s*[=@]|[\t\r]|\s*[-+]+.*[^-+\s]", re.DOTALL)
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?%?")


def spreadsheet_text(text: str) -> str:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [spreadsheet_text(c) if isinstance(c, str) else c for c in row] for row in rows
    )
    return text.getvalue()


def rows_csv(rows: Sequence[Row], header: Sequence[str] = ()) -> str:
    """`header` serves when there may be no rows."""
    names = list(dict.fromkeys([*header, *(name for row in rows for name in row)]))
    return csv_lines([names, *([_finite(row.get(name)) for name in names] for row in rows)])


def json_text(document: Any, indent: int | None = 2) -> str:
    return json.dumps(_finite(document), indent=indent, allow_nan=False) + "\n"


def json_list(parts: Iterable[list[Any]]) -> Iterator[str]:
    """The text of `json_text` for one list, from its parts. None may be empty."""
    for number, items in enumerate(parts):
        yield ("," if number else "[") + json_text(items).removeprefix("[").removesuffix("\n]\n")
    yield "\n]\n"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
