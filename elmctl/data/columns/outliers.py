"""Numbers that stand far from the rest of their column: typos, and codes for a missing cell."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.storage.paged import Paged, count_where, first_where, pages
from elmctl.storage.statistics import extremes
from elmctl.text import counted, listed, other_cells, quoted

WILD = 10  # times the range of the other values
BEYOND_TRAINING = 2  # times the range of the training values
MOST_WILD_VALUES, MOST_WILD_SHARE, MOST_CODES = 20, 0.05, 3
TAIL = 50  # different values that are looked at, at each end
MOST_NOTES = 5

Place = Callable[[int], str]  # of a row, for a message
Range = tuple[float, float]


@dataclass(frozen=True)
class Outlier:
    value: float  # the farthest
    rows: int
    nearest: float  # of the other values
    is_code: bool  # one value, repeated


def outlier_notes(
    columns: Mapping[str, Paged], place: Place, trained: Mapping[str, Range] | None = None
) -> list[str]:
    """For a file that meets a model, `trained` has the ranges that the model learnt from."""
    notes, coded = [], defaultdict[float, Counter[str]](Counter)
    for name, values in columns.items():
        ends, known = extremes(values), (trained or {}).get(name)
        found = [
            outlier
            for outlier in _outliers(values, ends)
            if known is None or (outlier.is_code and not known[0] <= outlier.value <= known[1])
        ]
        for outlier in found:
            if outlier.is_code:
                coded[outlier.value][name] = outlier.rows
            else:
                notes.append(_wild_note(name, values, outlier, place))
        if known and not found:
            notes += _beyond_training(name, values, ends, known, place)
    if more := len(notes[MOST_NOTES:]):
        notes[MOST_NOTES:] = [f"{more:,} more such values stand far out in other columns."]
    for code, cells in list(coded.items())[:MOST_NOTES]:
        notes.append(
            f"{code:.12g} stands apart from the other values in {listed(map(quoted, cells), 4)} "
            f"({counted(cells.total(), 'cell')}); if it means a missing cell, set "
            f"data.missing: [{code:.12g}]."
        )
    return notes


def _wild_note(name: str, values: Paged, outlier: Outlier, place: Place) -> str:
    row = first_where(values, lambda page: page == outlier.value) or 0
    more = other_cells(outlier.rows)
    return (
        f"{quoted(name)} is {outlier.value:.12g} on {place(row)}{more}, far from its other values, "
        f"which end at {outlier.nearest:.4g}; correct it, or list it under data.missing."
    )


def _beyond_training(
    name: str, values: Paged, ends: Range, known: Range, place: Place
) -> list[str]:
    reach = BEYOND_TRAINING * (known[1] - known[0])

    def far(page: Floats) -> np.ndarray:
        return (page < known[0] - reach) | (page > known[1] + reach)

    if not far(np.array(ends)).any():
        return []
    row, rows = first_where(values, far) or 0, count_where(values, far)
    more = other_cells(rows)
    return [
        f"{quoted(name)} is {values[row : row + 1][0]:.12g} on {place(row)}{more}, far outside "
        f"the {known[0]:.4g} to {known[1]:.4g} that the model learnt from, so its prediction "
        "means little; correct it, or list it under data.missing."
    ]


def _outliers(values: Paged, ends: Range) -> Iterator[Outlier]:
    """At each end, the farthest of its wild values, or its codes."""
    head = np.unique(values[:2000])
    head = head[~np.isnan(head)]
    if len(head) >= 20 and not any(map(_looks_like_a_code, ends)):  # spare most columns the sorting
        usual = head[-1 - len(head) // 20] - head[len(head) // 20]
        if ends[1] - ends[0] < WILD * usual:
            return
    distinct, counts = _tails(values)
    for sign in (-1, 1):
        yield from _highest(distinct[::sign], counts[::sign], len(values))


def _tails(values: Paged) -> tuple[Floats, Ints]:
    """The least and the greatest different values, ascending, and their counts."""
    tally = Counter[float]()
    for page in pages(values):
        distinct, counts = np.unique(page[~np.isnan(page)], return_counts=True)
        ends = slice(None) if len(distinct) <= 2 * TAIL else np.r_[:TAIL, -TAIL:0]
        tally.update(dict(zip(distinct[ends].tolist(), counts[ends].tolist(), strict=True)))
    kept = sorted(tally)
    del kept[TAIL:-TAIL]
    return np.array(kept), np.array([tally[value] for value in kept])


def _highest(distinct: Floats, counts: Ints, rows: int) -> list[Outlier]:
    """Among the last of the values, which ascend or descend."""
    for far in range(1, min(MOST_WILD_VALUES, len(distinct) - 2) + 1):
        value, nearest = float(distinct[-1]), float(distinct[-far - 1])
        cells, others = int(counts[-far:].sum()), len(distinct) - far
        # Not from the very end, which may be wild too.
        spread = abs(nearest - distinct[min(5, (others - 1) // 2)])
        gap = abs(distinct[-far] - nearest)
        if far <= MOST_CODES and far < others and counts[-far:].min() > 1:
            likely = _looks_like_a_code(value)
            only_negative = value < 0 <= nearest and (
                (gap > 5 and others >= 4) or (others >= 9 and cells > 3 * counts[-5:-1].max())
            )
            large = abs(value) >= 99 and others >= 9 and gap > spread / 4
            if gap > WILD * spread or (likely and (large or (only_negative and far == 1))):
                codes = zip(distinct[-far:].tolist(), counts[-far:].tolist(), strict=True)
                return [Outlier(code, count, nearest, is_code=True) for code, count in codes]
        if gap > WILD * spread and cells <= max(1, MOST_WILD_SHARE * rows):
            return [Outlier(value, cells, nearest, is_code=False)]
    return []


def _looks_like_a_code(value: float) -> bool:
    return re.fullmatch(r"-?99+(\.9+|\.25)?|-[19]|-[1-9]00+", f"{value:.12g}") is not None
