"""Which rows are held out, and which fold each of the others is in.

The rows come block by block, so that no split needs them all in memory. Random splits keep each
class's share, in the whole table and in each block.
"""

from typing import Protocol

import numpy as np

from elmctl.arrays import Ints

BLOCK_ROWS = 2**20  # of the table; part of what a seed means


class Split(Protocol):
    def __call__(self, strata: Ints) -> Ints:
        """The part of each of the next rows, given its class or group: 1 if held out, or a fold."""


def held_out(fraction: float, kind: str, sizes: Ints, random: np.random.Generator) -> Split:
    """`kind` is random, ordered or group, and `sizes` are the rows of each class or group."""
    rows = int(sizes.sum())
    wanted = min(max(1, round(fraction * rows)), rows - 1)
    if kind == "ordered":
        places = _Places()
        return lambda strata: (places.next(len(strata)) >= rows - wanted).astype(int)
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
    if kind == "ordered":
        places = _Places()
        return lambda strata: places.next(len(strata)) * count // sizes.sum()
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


class _Places:
    def __init__(self) -> None:
        self._seen = 0

    def next(self, rows: int) -> Ints:
        self._seen += rows
        return np.arange(self._seen - rows, self._seen)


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
