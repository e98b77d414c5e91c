"""Last rows that sum up the others. A firm may be called Total, and a person Max."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate, takewhile
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.tables.formats.text.records import Record
from elmctl.tables.notation import is_value, number_in

LONGEST_FOOTER = 12  # rows
FOOTER_CONTEXT = 100_000  # characters at the end of a file, however that is cut

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_STATISTICS: dict[str, Callable[[Floats], Any]] = {
    "average": np.mean,
    "avg": np.mean,
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "std": lambda values: np.std(values, ddof=1),
    "count": len,
}


def may_be_total(cells: list[str]) -> bool:
    word = _first_word(cells)
    return bool(_TOTAL.fullmatch(word)) or word.lower().removesuffix(":") in _STATISTICS


def footer_rows(rows: list[Record], labels: Sequence[str], whole: bool, strict: bool) -> int:
    """How many there are. `whole` says that these are all rows, and `strict` asks for proof."""
    lengths = accumulate(len(row.text) + 1 for row in reversed(rows))
    near = rows[-1 - sum(1 for _ in takewhile(FOOTER_CONTEXT.__ge__, lengths)) :]
    count = next((n for n, row in enumerate(reversed(near)) if not may_be_total(row.cells)), 0)
    if not 0 < count <= LONGEST_FOOTER or len(near) - count < 2:
        return 0
    body, footer = near[:-count], near[-count:]
    words = [_first_word(row.cells) for row in footer]
    if set(words) & {*labels, *(_first_word(row.cells) for row in body)}:
        return 0
    if is_value(body[-1].cells[0]):  # no name stands among numbers
        return count
    unique_names = len({row.cells[0] for row in body}) == len(body) > 10
    if not (unique_names or any(map(_TOTAL.fullmatch, words))):  # `average` may be like `good`
        return 0
    all_in_view = whole and len(near) == len(rows)
    return count if count > 1 or _sums_up(footer[0], body, all_in_view, strict) else 0


def _sums_up(row: Record, body: list[Record], all_in_view: bool, strict: bool) -> bool:
    statistic = _STATISTICS.get(_first_word(row.cells).lower().removesuffix(":"))
    exact, beyond = [], []
    for column, cell in enumerate(row.cells[:50]):
        above = np.array([number_in(other.cells[column]) for other in body])
        above, value = above[~np.isnan(above)], number_in(cell)
        if not cell and len(above) == len(body) and not strict:
            return True
        if len(above) > 1 and not np.isnan(value):
            # A row of totals gives the mean of what cannot be added up.
            expected = [statistic(above)] if statistic else [above.sum(), above.mean()]
            rounding = 0.5 * 10.0 ** -len(re.split(r"[.,]", cell + ".")[1])
            exact.append(np.isclose(value, expected, rtol=0.002, atol=rounding).any())
            beyond.append(abs(value) > max(np.abs(above).max(), abs(above.sum()) / 3))
    if all_in_view and 2 * sum(exact) > len(exact):
        return True
    if statistic:
        return not (all_in_view or strict)
    return any(beyond) and not (all_in_view and strict)


def _first_word(cells: list[str]) -> str:
    return next(filter(None, cells), "")
