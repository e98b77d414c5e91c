"""Exact statistics of paged arrays of numbers, in memory that does not grow with their length."""

from collections.abc import Callable, Sequence
from math import fsum

import numpy as np

from elmctl.arrays import Array, Floats
from elmctl.storage.paged import Paged, count_where, iter_pages

# Up to this many numbers are simply loaded and sorted in memory.
MAX_SORTED_IN_MEMORY = 2**20
# Each pass of the radix selection settles this many bits of the answer.
_RADIX_BITS = 16


def min_and_max(values: Paged) -> tuple[float, float]:
    """Return the minimum and the maximum, ignoring NaN. Both are NaN if there is no other value."""
    minimum = np.nan
    maximum = np.nan
    for page in iter_pages(values):
        minimum = np.fmin.reduce(page, initial=minimum)
        maximum = np.fmax.reduce(page, initial=maximum)
    return float(minimum), float(maximum)


def paged_sum(values: Paged, transform: Callable[[Floats], Floats] = lambda page: page) -> float:
    """Return the sum of the values, after applying `transform` to each page (run of rows)."""
    return fsum(float(transform(page).sum()) for page in iter_pages(values))


def median(values: Paged) -> float:
    """Return the exact median of the values, which must not hold NaN."""
    count = len(values)
    if count <= MAX_SORTED_IN_MEMORY:
        return float(np.median(values[:]))
    lower_middle = _select_by_rank(values, (count - 1) // 2)
    if count_where(values, lambda page: page <= lower_middle) > count // 2:
        # Either the count is odd, or the two middle values are equal.
        return lower_middle
    upper_middle = min(
        float(page.min(where=page > lower_middle, initial=np.inf)) for page in iter_pages(values)
    )
    return (lower_middle + upper_middle) / 2


def order_statistics(values: Paged, ranks: Sequence[int]) -> Floats:
    """Return `np.sort(values)[ranks]`, without loading a long array whole. Ranks count from 0."""
    if len(values) <= MAX_SORTED_IN_MEMORY:
        return np.sort(values[:])[list(ranks)]
    if is_ascending(values, strictly=False):
        return values[np.array(ranks)]
    return np.array([_select_by_rank(values, rank) for rank in ranks])


def is_ascending(values: Paged, strictly: bool = True) -> bool:
    """Return whether each value is above the one before it, or at least equal if not `strictly`."""
    previous = -np.inf
    for page in iter_pages(values):
        rises = np.diff(page, prepend=previous)
        in_order = rises > 0 if strictly else rises >= 0
        if not in_order.all():
            return False
        previous = page[-1]
    return True


def _select_by_rank(values: Paged, rank: int) -> float:
    """Return the value that would stand at index `rank` if all were sorted, in bounded memory.

    This is a radix selection on 64-bit keys that sort like the values. Each pass over the values
    cuts the range of keys that holds the answer into 2**16 buckets, counts the keys in each, and
    narrows the range to one bucket. It stops when the range holds few enough values to load, or
    only a single key.
    """
    range_start = 0
    range_size = 2**64
    candidate_count = len(values)

    def is_in_range(keys: Array) -> Array:
        # The subtraction is unsigned, so a key below the range wraps around to a huge number.
        return keys - np.uint64(range_start) <= np.uint64(range_size - 1)

    while candidate_count > MAX_SORTED_IN_MEMORY and range_size > 1:
        bucket_size = range_size >> _RADIX_BITS
        counts = np.zeros(2**_RADIX_BITS, dtype=np.int64)
        for keys in map(_sortable_keys, iter_pages(values)):
            buckets = (keys[is_in_range(keys)] - np.uint64(range_start)) // np.uint64(bucket_size)
            counts += np.bincount(buckets.astype(np.intp), minlength=len(counts))
        bucket = int(np.searchsorted(counts.cumsum(), rank, "right"))
        # From here on, the rank counts from the start of the chosen bucket.
        rank -= int(counts[:bucket].sum())
        range_start += bucket * bucket_size
        range_size = bucket_size
        candidate_count = int(counts[bucket])

    candidates_by_page = (page[is_in_range(_sortable_keys(page))] for page in iter_pages(values))
    if range_size == 1:
        # The candidates may be too many to load, but they are all equal.
        first_candidates = next(filter(len, candidates_by_page))
        return float(first_candidates[0])
    candidates = np.concatenate(list(candidates_by_page))
    return float(np.partition(candidates, rank)[rank])


def _sortable_keys(numbers: Floats) -> Array:
    """Map doubles to unsigned 64-bit integers that sort in the same order.

    A negative number has all its bits flipped, and any other number only its sign bit.
    """
    bits = np.ascontiguousarray(numbers).view(np.int64)
    sign_bit = np.int64(-(2**63))
    # The shift is arithmetic: it gives all ones for a negative number, and zero otherwise.
    return (bits ^ ((bits >> 63) | sign_bit)).view(np.uint64)
