"""The algorithms that choose the held-out rows and the folds.

The rows come block by block, so that no split needs them all in memory. A random split is
stratified: it keeps each class's share, in the whole table and in each block. A regression counts
as having one class. A split by group keeps each group whole instead.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.storage.paged import Paged
from elmctl.storage.statistics import MAX_SORTED_IN_MEMORY, order_statistics

# The table's rows are shuffled in blocks of this size. Changing it would change what a seed means.
BLOCK_ROWS = 2**20


class BlockSplitter(Protocol):
    """A function that assigns rows to parts. It must get each block of rows once, in order."""

    def __call__(self, codes: Ints, /) -> Ints:
        """Return the part of each row in the next block, given the code of its class or group.

        The part is a fold's number, or in a hold-out split 1 for a held-out row and 0 for another.
        """


def hold_out_splitter(
    fraction: float, kind: str, sizes: Ints, random: np.random.Generator
) -> BlockSplitter:
    """Return a splitter that holds out about this fraction of the rows at random.

    If `kind` is "group", it holds out whole groups, and `sizes` counts the rows of each group.
    Otherwise it holds out the same share of each class, and `sizes` counts the rows of each class.
    """
    held_out_count = count_held_out_rows(fraction, int(sizes.sum()))
    if kind == "group":
        return _hold_out_groups(held_out_count, sizes, random)
    return _hold_out_by_class(held_out_count, sizes, random)


def _hold_out_groups(
    held_out_count: int, group_sizes: Ints, random: np.random.Generator
) -> BlockSplitter:
    """Return a splitter that holds out random whole groups, with about `held_out_count` rows.

    The groups are shuffled, and cut where their running total of rows is closest to that number. At
    least one group is held out and one stays, unless there is only one.
    """
    position_by_group, shuffled_sizes = _shuffle_groups(group_sizes, random)
    groups_taken = 0
    if len(shuffled_sizes) > 1:
        running_totals = np.cumsum(shuffled_sizes)[:-1]
        groups_taken = 1 + int(np.abs(running_totals - held_out_count).argmin())
    return lambda groups: (position_by_group[groups] < groups_taken).astype(int)


def _hold_out_by_class(
    held_out_count: int, class_sizes: Ints, random: np.random.Generator
) -> BlockSplitter:
    """Return a splitter that holds out `held_out_count` random rows, in proportion by class.

    Each class's quota is spread over the blocks: once half of a class's rows have been seen, half
    of its quota has been held out.
    """
    quotas = _hold_out_quotas(class_sizes, held_out_count)
    shuffler = _ClassShuffler(len(class_sizes), random)

    def quotas_so_far() -> Ints:
        return quotas * shuffler.rows_seen // np.maximum(class_sizes, 1)

    def split_block(classes: Ints) -> Ints:
        taken_before = quotas_so_far()
        ranks = shuffler.rank_next_block(classes)
        block_quotas = quotas_so_far() - taken_before
        return (ranks < block_quotas[classes]).astype(int)

    return split_block


def fold_splitter(
    fold_count: int, kind: str, sizes: Ints, random: np.random.Generator
) -> BlockSplitter:
    """Return a splitter that assigns the rows at random to folds of about equal size.

    If `kind` is "group", each group stays in one fold, and `sizes` counts the rows of each group.
    Otherwise each class is spread evenly over the folds, and `sizes` counts the rows of each class.
    """
    if kind == "group":
        return _fold_groups(fold_count, sizes, random)
    return _fold_by_class(fold_count, sizes, random)


def _fold_groups(fold_count: int, group_sizes: Ints, random: np.random.Generator) -> BlockSplitter:
    """Return a splitter that puts whole groups into folds, and balances the folds' row counts.

    The largest group goes first, and each joins the fold with the fewest rows so far. The shuffle
    only decides the order among groups of equal size.
    """
    position_by_group, shuffled_sizes = _shuffle_groups(group_sizes, random)
    fold_by_position = np.zeros(len(shuffled_sizes), dtype=int)
    fold_sizes = np.zeros(fold_count, dtype=int)
    for position in np.argsort(-shuffled_sizes, kind="stable").tolist():
        smallest_fold = fold_sizes.argmin()
        fold_by_position[position] = smallest_fold
        fold_sizes[smallest_fold] += shuffled_sizes[position]
    return lambda groups: fold_by_position[position_by_group[groups]]


def _fold_by_class(
    fold_count: int, class_sizes: Ints, random: np.random.Generator
) -> BlockSplitter:
    """Return a splitter that spreads each class evenly over the folds, in a random order.

    The rows are dealt round the folds like cards, from a deck that is sorted by class and shuffled
    within each class.
    """
    shuffler = _ClassShuffler(len(class_sizes), random)
    class_starts = np.cumsum(class_sizes) - class_sizes

    def split_block(classes: Ints) -> Ints:
        block_starts = class_starts + shuffler.rows_seen
        place_in_deck = block_starts[classes] + shuffler.rank_next_block(classes)
        return place_in_deck % fold_count

    return split_block


def time_cuts(times: Paged, ranks: Sequence[int]) -> Floats:
    """Return the times at which to cut the rows, so that about `ranks[i]` rows precede cut i.

    A row whose time equals a cut belongs to the later part, so rows of one time stay together.
    Where ties would make a part empty, the cuts move to neighbouring times: the times 1, 1, 1, 1,
    2, 3 with the ranks [2, 4] are cut at 2 and 3. A part may still be empty if there are too few
    distinct times, or too many rows to load.
    """
    # The earliest time goes in front, as the start of the first part.
    starts = order_statistics(times, [0, *(min(rank, len(times) - 1) for rank in ranks)])
    if (np.diff(starts) > 0).all() or len(times) > MAX_SORTED_IN_MEMORY:
        return starts[1:]

    # Part k starts at the distinct time with the index k + shift. Each part has a time of its own
    # if the shifts never decrease, and leave enough times for the parts that follow.
    distinct = np.unique(times[:])
    part_numbers = np.arange(len(starts))
    shifts = np.maximum.accumulate(np.searchsorted(distinct, starts) - part_numbers)
    shifts = np.minimum(shifts, len(distinct) - len(starts))
    start_indices = np.maximum(part_numbers + shifts, 0)
    return distinct[start_indices][1:]


def equal_ranks(row_count: int, parts: int) -> list[int]:
    """Return where to cut rows into nearly equal parts: 10 rows in 3 parts give [4, 7]."""
    return [(part * row_count + parts - 1) // parts for part in range(1, parts)]


def count_held_out_rows(fraction: float, row_count: int) -> int:
    """Return how many rows to hold out: this fraction of them, but at least one and never all."""
    return min(max(1, round(fraction * row_count)), row_count - 1)


class _ClassShuffler:
    """Shuffles each block of rows within its classes, and counts the rows seen of each class."""

    def __init__(self, class_count: int, random: np.random.Generator) -> None:
        self.rows_seen = np.zeros(class_count, dtype=np.int64)
        self._random = random

    def rank_next_block(self, classes: Ints) -> Ints:
        """Give each row a random rank among the block's rows of its class, and count it as seen.

        The classes [0, 1, 0, 0] might get the ranks [2, 0, 0, 1].
        """
        order = self._random.permutation(len(classes))
        if len(self.rows_seen) > 1:
            order = order[np.argsort(classes[order], kind="stable")]
        sizes = np.bincount(classes, minlength=len(self.rows_seen))
        self.rows_seen += sizes
        class_starts = np.cumsum(sizes) - sizes
        ranks = np.empty(len(classes), dtype=np.int64)
        ranks[order] = np.arange(len(classes)) - np.repeat(class_starts, sizes)
        return ranks


def _hold_out_quotas(class_sizes: Ints, held_out_count: int) -> Ints:
    """Share the held-out rows among the classes in proportion to their sizes.

    The shares are rounded down, and the rows left over go to the classes with the largest
    remainders. Every class keeps at least one row to train on, even if the total then falls short.
    """
    exact_shares = class_sizes * held_out_count / class_sizes.sum()
    max_quotas = np.maximum(class_sizes - 1, 0)
    quotas = np.minimum(exact_shares.astype(int), max_quotas)
    remainders = exact_shares - quotas
    can_give_more = np.flatnonzero(quotas < max_quotas)
    by_remainder = can_give_more[np.argsort(-remainders[can_give_more], kind="stable")]
    quotas[by_remainder[: held_out_count - quotas.sum()]] += 1
    return quotas


def _shuffle_groups(group_sizes: Ints, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Put the groups that have rows in a random order.

    Return each group's position in that order (0 for an empty group), and the sizes in that order.
    """
    non_empty = np.flatnonzero(group_sizes)
    position_by_group = np.zeros(len(group_sizes), dtype=int)
    position_by_group[non_empty] = random.permutation(len(non_empty))
    shuffled_groups = non_empty[np.argsort(position_by_group[non_empty])]
    return position_by_group, group_sizes[shuffled_groups]
