"""Recognising the last rows of a table that sum up the others, such as a row of totals.

The first word of a row is not enough evidence, since a firm may be called Total and a person Max.
"""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.tables.formats.text.records import Record
from elmctl.tables.notation import float_or_nan, is_value

MAX_FOOTER_ROWS = 12
# A footer is judged by the rows in this many characters at the end of the file, so that the verdict
# does not depend on how the file was cut into blocks.
FOOTER_CONTEXT_CHARACTERS = 100_000
# A first column counts as one of unique names only if more rows than this all differ in it.
MAX_ROWS_DISTINCT_BY_CHANCE = 10
# The numbers of a summary row are checked in at most this many columns.
MAX_CHECKED_COLUMNS = 50
# A stated total may differ from the computed one by this fraction, apart from its rounding.
TOTAL_TOLERANCE = 0.002

_TOTAL_WORD = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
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


def may_be_summary_row(cells: list[str]) -> bool:
    """Return whether the first filled cell of a row is a word such as `Total`, `Mean` or `Max`."""
    word = _first_filled_cell(cells)
    return _TOTAL_WORD.fullmatch(word) is not None or _statistic_named(word) is not None


def count_footer_rows(
    rows: list[Record], labels: Sequence[str], is_whole_table: bool, needs_proof: bool
) -> int:
    """Count the rows at the end of a table that hold totals or other statistics instead of data.

    Parameters
    ----------
    rows
        The last rows of the table, all of the same width.
    labels
        The words that the user has declared to be labels. None of them marks a footer.
    is_whole_table
        Whether `rows` are all the rows of the table, so that a total can be recomputed.
    needs_proof
        Whether a single last row needs strong evidence from its numbers to count as a footer.
    """
    context = _rows_near_end(rows)
    footer = list(takewhile(lambda row: may_be_summary_row(row.cells), reversed(context)))
    body = context[: len(context) - len(footer)]
    if not footer or len(footer) > MAX_FOOTER_ROWS or len(body) < 2:
        return 0

    footer_words = {_first_filled_cell(row.cells) for row in footer}
    known_labels = {*labels, *(_first_filled_cell(row.cells) for row in body)}
    if footer_words & known_labels:
        return 0
    if is_value(body[-1].cells[0]):
        # A word in a column of numbers or dates cannot be the name of an ordinary row.
        return len(footer)
    names = {row.cells[0] for row in body}
    has_unique_names = len(names) == len(body) and len(body) > MAX_ROWS_DISTINCT_BY_CHANCE
    if not has_unique_names and not any(map(_TOTAL_WORD.fullmatch, footer_words)):
        # In a column of categories, `average` may be a category like `good`.
        return 0
    if len(footer) > 1:
        return len(footer)
    is_whole_body = is_whole_table and len(context) == len(rows)
    return 1 if _summarises(footer[0], body, is_whole_body, needs_proof) else 0


def _rows_near_end(rows: list[Record]) -> list[Record]:
    """Return the last rows, up to the first one that exceeds `FOOTER_CONTEXT_CHARACTERS` in all."""
    characters = 0
    for count, row in enumerate(reversed(rows), start=1):
        characters += len(row.text) + 1
        if characters > FOOTER_CONTEXT_CHARACTERS:
            return rows[-count:]
    return rows


def _summarises(row: Record, body: list[Record], is_whole_body: bool, needs_proof: bool) -> bool:
    """Return whether the numbers of a row that starts like `Total` or `Mean` bear that word out.

    The proof is that most of them equal the statistic of the column above, which can be checked
    only if `body` holds all other rows of the table (`is_whole_body`). Unless `needs_proof` is set,
    weaker signs do too: an empty cell in an otherwise complete column of numbers, a total that is
    too large for an ordinary row, or a statistic that cannot be checked. Even with `needs_proof`, a
    large total is accepted if it cannot be checked.
    """
    statistic = _statistic_named(_first_filled_cell(row.cells))
    matches = []
    has_large_value = False
    for column, cell in enumerate(row.cells[:MAX_CHECKED_COLUMNS]):
        above = np.array([float_or_nan(other.cells[column]) for other in body])
        above = above[~np.isnan(above)]
        if not cell and len(above) == len(body) and not needs_proof:
            return True
        value = float_or_nan(cell)
        if len(above) < 2 or np.isnan(value):
            continue
        # A row of totals often gives the mean of a column that makes no sense to add up.
        expected = [statistic(above)] if statistic else [above.sum(), above.mean()]
        rounding = 0.5 * 10.0 ** -_count_decimals(cell)
        matches.append(np.isclose(value, expected, rtol=TOTAL_TOLERANCE, atol=rounding).any())
        if abs(value) > max(np.abs(above).max(), abs(above.sum()) / 3):
            has_large_value = True

    if is_whole_body and 2 * sum(matches) > len(matches):
        return True
    if statistic:
        return not is_whole_body and not needs_proof
    if is_whole_body and needs_proof:
        return False
    return has_large_value


def _count_decimals(cell: str) -> int:
    """Count the characters after the first point or comma of a number, up to any second one."""
    parts = re.split(r"[.,]", cell)
    return len(parts[1]) if len(parts) > 1 else 0


def _statistic_named(word: str) -> Callable[[Floats], Any] | None:
    """Return the function that a word such as `Mean:` stands for, or None if there is none."""
    return _STATISTICS.get(word.lower().removesuffix(":"))


def _first_filled_cell(cells: list[str]) -> str:
    """Return the first cell that is not empty, or an empty string if they all are."""
    return next((cell for cell in cells if cell), "")
