"""Exact statistics of paged numbers, in memory that does not grow with them."""

from collections.abc import Callable, Sequence
from math import fsum

import numpy as np

from elmctl.arrays import Array, Floats
from elmctl.storage.paged import Paged, count_where, pages

SORTED_AT_ONCE = 2**20
_DIGIT_BITS = 16


def extremes(values: Paged) -> tuple[float, float]:
    """The least and the greatest that are not NaN, or else NaN."""
    low = high = np.nan
    for page in pages(values):
        low, high = np.fmin.reduce(page, initial=low), np.fmax.reduce(page, initial=high)
    return float(low), float(high)


def total(values: Paged, term: Callable[[Floats], Floats] = lambda page: page) -> float:
    return fsum(float(term(page).sum()) for page in pages(values))


def median(values: Paged) -> float:
    """Of numbers without NaN."""
    count = len(values)
    if count <= SORTED_AT_ONCE:
        return float(np.median(values[:]))
    lower = _ranked(values, (count - 1) // 2)
    if count_where(values, lambda page: page <= lower) > count // 2:
        return lower
    return (lower + min(float(p.min(where=p > lower, initial=np.inf)) for p in pages(values))) / 2


def order_statistics(values: Paged, ranks: Sequence[int]) -> Floats:
    """The numbers that stand at these places, from 0, when all are sorted."""
    if len(values) <= SORTED_AT_ONCE:
        return np.sort(values[:])[list(ranks)]
    if ascend(values, strictly=False):
        return values[np.array(ranks)]
    return np.array([_ranked(values, rank) for rank in ranks])


def ascend(values: Paged, strictly: bool = True) -> bool:
    last = -np.inf
    for page in pages(values):
        rises = np.diff(page, prepend=last)
        if not (rises > 0 if strictly else rises >= 0).all():
            return False
        last = page[-1]
    return True


def _ranked(values: Paged, rank: int) -> float:
    """A radix selection: each pass fixes 16 more bits, until few enough values share them."""
    low, span, count = 0, 2**64, len(values)  # the keys that are still in question

    def inside(keys: Array) -> Array:
        return keys - np.uint64(low) <= np.uint64(span - 1)  # smaller keys wrap around

    while count > SORTED_AT_ONCE and span > 1:
        width, counts = span >> _DIGIT_BITS, np.zeros(2**_DIGIT_BITS, dtype=np.int64)
        for keys in map(_keys, pages(values)):
            digits = (keys[inside(keys)] - np.uint64(low)) // np.uint64(width)
            counts += np.bincount(digits.astype(np.intp), minlength=len(counts))
        digit = int(np.searchsorted(counts.cumsum(), rank, "right"))
        rank -= int(counts[:digit].sum())
        low, span, count = low + digit * width, width, int(counts[digit])
    left = (page[inside(_keys(page))] for page in pages(values))
    if span == 1:
        return float(next(filter(len, left))[0])
    return float(np.partition(np.concatenate(list(left)), rank)[rank])


def _keys(numbers: Floats) -> Array:
    """Unsigned integers in the order of the numbers."""
    bits = np.ascontiguousarray(numbers).view(np.int64)
    return (bits ^ ((bits >> 63) | np.int64(-(2**63)))).view(np.uint64)
