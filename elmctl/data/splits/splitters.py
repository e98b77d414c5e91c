"""Which rows are held out, and which fold each of the others is in.

The rows come block by block, so that no split needs them all in memory. Random splits keep each
class's share, in the whole table and in each block.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.storage.paged import Paged
from elmctl.storage.statistics import SORTED_AT_ONCE, order_statistics

BLOCK_ROWS = 2**20  # of the table; part of what a seed means


class Split(Protocol):
    def __call__(self, strata: Ints) -> Ints:
        """The part of each of the next rows, given its class or group: 1 if held out, or a fold."""


def held_out(fraction: float, kind: str, sizes: Ints, random: np.random.Generator) -> Split:
    """`kind` is random or group, and `sizes` are the rows of each class or group."""
    wanted = held_out_rows(fraction, int(sizes.sum()))
    if kind == "group":
        numbers, sizes = _shuffled_groups(sizes, random)
        taken = 1 + np.abs(np.cumsum(sizes)[:-1] - wanted).argmin() if len(sizes) > 1 else 0
        return lambda strata: (numbers[strata] < taken).astype(int)
    quotas, shuffle = _quotas(sizes, wanted), _Shuffle(len(sizes), random)

    def due() -> Ints:
        return quotas * shuffle.seen // np.maximum(sizes, 1)

    def split(strata: Ints) -> Ints:
        before, ranks = due(), shuffle.ranks(strata)
        return (ranks < (due() - before)[strata]).astype(int)

    return split


def folds(count: int, kind: str, sizes: Ints, random: np.random.Generator) -> Split:
    if kind == "group":
        numbers, sizes = _shuffled_groups(sizes, random)
        fold_of, loads = np.zeros(len(sizes), dtype=int), np.zeros(count, dtype=int)
        for group in np.argsort(-sizes, kind="stable").tolist():
            fold_of[group] = lightest = loads.argmin()
            loads[lightest] += sizes[group]
        return lambda strata: fold_of[numbers[strata]]
    shuffle = _Shuffle(len(sizes), random)

    def split(strata: Ints) -> Ints:
        dealt = np.cumsum(sizes) - sizes + shuffle.seen  # like cards, class after class
        return (dealt[strata] + shuffle.ranks(strata)) % count

    return split


def time_cuts(times: Paged, ranks: Sequence[int]) -> Floats:
    """The times at which later parts start, with about so many rows before each.

    Rows of one time stay together, so a cut may move. Too few times leave a part empty.
    """
    cuts = order_statistics(times, [0, *(min(rank, len(times) - 1) for rank in ranks)])
    if (np.diff(cuts) > 0).all() or len(times) > SORTED_AT_ONCE:
        return cuts[1:]
    distinct, turns = np.unique(times[:]), np.arange(len(cuts))
    spare = np.maximum.accumulate(np.searchsorted(distinct, cuts) - turns)
    return distinct[np.maximum(np.minimum(spare, len(distinct) - len(cuts)) + turns, 0)][1:]


def equal_ranks(rows: int, parts: int) -> list[int]:
    """Where the second and later of so many equal parts start."""
    return [-(-part * rows // parts) for part in range(1, parts)]


def held_out_rows(fraction: float, rows: int) -> int:
    return min(max(1, round(fraction * rows)), rows - 1)


class _Shuffle:
    def __init__(self, classes: int, random: np.random.Generator) -> None:
        self.seen = np.zeros(classes, dtype=np.int64)
        self._random = random

    def ranks(self, classes: Ints) -> Ints:
        """Each row's place in a random order of its class in this block."""
        order = self._random.permutation(len(classes))
        if len(self.seen) > 1:
            order = order[np.argsort(classes[order], kind="stable")]
        sizes = np.bincount(classes, minlength=len(self.seen))
        self.seen += sizes
        ranks = np.empty(len(classes), dtype=np.int64)
        ranks[order] = np.arange(len(classes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return ranks


def _quotas(sizes: Ints, wanted: int) -> Ints:
    """How many rows of each class are held out. Every class keeps a training row."""
    shares, most = sizes * wanted / sizes.sum(), np.maximum(sizes - 1, 0)
    taken = np.minimum(shares.astype(int), most)
    has_spare = np.flatnonzero(taken < most)
    neediest = has_spare[np.argsort((taken - shares)[has_spare], kind="stable")]
    taken[neediest[: wanted - taken.sum()]] += 1
    return taken


def _shuffled_groups(sizes: Ints, random: np.random.Generator) -> tuple[Ints, Ints]:
    """A random number for each group that has rows, and the sizes by those numbers."""
    there = np.flatnonzero(sizes)
    numbers = np.zeros(len(sizes), dtype=int)
    numbers[there] = random.permutation(len(there))
    return numbers, sizes[there][np.argsort(numbers[there])]
