"""Proposing the conditions of box nodes, by gradient boosting of shallow regression trees.

Each tree is grown on the residuals that the earlier trees left, and its branches become boxes.
The constants here and the order of the random draws are part of what a seed means.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Bools, Floats, Ints
from elmctl.nodes.kinds.box import MAX_CONDITIONS
from elmctl.nodes.sample import Sample

# An input with more distinct values than this is cut at quantiles, into this many bins.
BIN_COUNT = 64
# Such an input is also cut at these quantiles from each end, where targets tend to run away.
TAIL_QUANTILES = np.array([0.002, 0.005, 0.01])
# Each tree sees this share of the rows and of the cuts, so that the trees differ.
SUBSAMPLE_SHARE = 0.75
MAX_CUTS_PER_TREE = 192
MAX_OUTPUTS_PER_TREE = 3
# The number of leaves that a tree aims for is drawn from this range.
MIN_LEAVES = 6
MAX_LEAVES = 20
# Each side of a split must hold at least this many of the rows that the tree sees.
MIN_LEAF_ROWS = 5
# Each leaf counts this many imaginary rows with a residual of zero, which hold small leaves back.
PRIOR_ROWS = 10
LEARNING_RATE = 0.3
# After this many trees in a row without a new box, the sample is taken to have none left.
PATIENCE = 30
# Weights and residuals are rounded to whole numbers up to this size, which add up exactly in single
# precision over a whole sample. The splits then cost half as much, and are the same in whatever
# order a BLAS sums.
MAX_LEVEL = 2047

# A condition is an input's number, a threshold, and whether the input must be above the threshold.
Condition = tuple[int, float, bool]
# A box is the region in which all of its conditions hold.
Box = tuple[Condition, ...]

# These index the terms that a tree sums over rows. There is a residual term for each output.
_COUNT = 0
_WEIGHT = 1
_RESIDUALS = slice(2, None)


def proposed_boxes(sample: Sample, random: np.random.Generator) -> Iterator[Box]:
    """Yield boxes that help to predict the sample's targets, growing boosted trees on demand.

    Every split of a tree gives one box, which is its smaller side. A box is skipped if an earlier
    one divides the sample's rows in the same way: such duplicates would share their output weight,
    and leave it to rounding which of them is pruned. The stream ends once `PATIENCE` trees in a
    row have given no new box.
    """
    cuts = _Cuts(sample.inputs)
    row_count = len(sample.inputs)
    weights = sample.weights / sample.weights.mean()
    residuals = sample.centred_targets().T
    # The generator may live for a whole run, and the cuts take an eighth of the sample's memory.
    del sample

    cuts_per_tree = min(MAX_CUTS_PER_TREE, ceil(SUBSAMPLE_SHARE * len(cuts)))
    seen_divisions: set[bytes] = set()
    trees_without_new_box = 0
    while trees_without_new_box < PATIENCE and len(cuts) > 0:
        candidate_cuts = random.choice(len(cuts), cuts_per_tree, replace=False)
        is_sampled = random.random(row_count) < SUBSAMPLE_SHARE
        outputs = random.permutation(len(residuals))[:MAX_OUTPUTS_PER_TREE]
        max_leaves = int(random.integers(MIN_LEAVES, MAX_LEAVES + 1))
        tree = _Tree(cuts, candidate_cuts, is_sampled, weights, residuals[outputs])
        trees_without_new_box += 1
        for box, is_inside in tree.grow(max_leaves):
            # Comparing with the first row gives a box and its complement the same key.
            division = np.packbits(is_inside ^ is_inside[0]).tobytes()
            if division not in seen_divisions:
                seen_divisions.add(division)
                trees_without_new_box = 0
                yield box
        membership = tree.is_in_leaf.astype(np.float64)
        leaf_means = (residuals * weights) @ membership.T / (membership @ weights + PRIOR_ROWS)
        residuals = residuals - LEARNING_RATE * leaf_means @ membership


class _Cuts:
    """All the places at which a tree may split a sample of rows.

    Cut i asks whether the input with the number `input_numbers[i]` is above `thresholds[i]`.
    """

    def __init__(self, inputs: Floats) -> None:
        thresholds_by_input = [_choose_thresholds(column) for column in inputs.T]
        cut_counts = [len(thresholds) for thresholds in thresholds_by_input]
        self.input_numbers = np.repeat(np.arange(len(cut_counts)), cut_counts)
        self.thresholds = np.concatenate(thresholds_by_input)
        # Values and thresholds are replaced by the numbers of their bins within each input,
        # because bytes are far quicker to compare than floats.
        bins_by_input = [
            np.searchsorted(thresholds, column)
            for thresholds, column in zip(thresholds_by_input, inputs.T, strict=True)
        ]
        self._row_bins = np.array(bins_by_input, dtype=np.uint8)
        self._cut_bins = np.concatenate([np.arange(count, dtype=np.uint8) for count in cut_counts])

    def __len__(self) -> int:
        return len(self.input_numbers)

    def rows_above(self, cuts: Ints) -> Bools:
        """Return a (cuts, rows) mask of the sample's rows that lie above each of these cuts."""
        return self._row_bins[self.input_numbers[cuts]] > self._cut_bins[cuts, None]


def _choose_thresholds(column: Floats) -> Floats:
    """Return the ascending thresholds at which trees may split this input column.

    Each lies halfway between two neighbouring values, so that rounding moves no row across it. A
    column with few distinct values is cut between all of them, and any other at its quantiles.
    """
    ordered = np.sort(column)
    distinct = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    # These are the positions in `distinct` of the values just below the thresholds.
    below = np.arange(len(distinct) - 1)
    if len(distinct) > BIN_COUNT:
        bin_edges = np.arange(1, BIN_COUNT) / BIN_COUNT
        probabilities = np.concatenate([bin_edges, TAIL_QUANTILES, 1 - TAIL_QUANTILES])
        quantiles = ordered[(probabilities * (len(ordered) - 1)).astype(int)]
        below = np.unique(np.minimum(np.searchsorted(distinct, quantiles), below[-1]))
    return (distinct[below] + distinct[below + 1]) / 2


class _Tree:
    """A regression tree on the residuals, which splits its best leaves first.

    For each leaf and candidate cut, the tree keeps sums over the leaf's sampled rows above the
    cut. The terms of these sums are 1, the row's weight, and its weighted residual for each output.
    An extra last cut, which every row is above, gives the totals of each leaf.

    Parameters
    ----------
    cuts
        All cuts of the sample.
    candidate_cuts
        The numbers of the cuts that this tree may use.
    is_sampled
        A mask of the rows that decide the splits. The other rows are only sorted into leaves.
    weights
        The weight of each row, with a mean of 1.
    residuals
        What the tree is to fit, of shape (outputs, rows).

    Attributes
    ----------
    is_in_leaf
        A (leaves, rows) mask of the rows in each leaf.
    """

    def __init__(
        self,
        cuts: _Cuts,
        candidate_cuts: Ints,
        is_sampled: Bools,
        weights: Floats,
        residuals: Floats,
    ) -> None:
        self._input_numbers = cuts.input_numbers[candidate_cuts]
        self._thresholds = cuts.thresholds[candidate_cuts]
        self.is_in_leaf = np.ones((1, len(is_sampled)), dtype=bool)
        # The root holds every row, so its mask also serves as the extra last cut.
        self._is_above = np.vstack([cuts.rows_above(candidate_cuts), self.is_in_leaf])
        self._is_above_as_floats = self._is_above.astype(np.float32)

        weight_per_level = weights.max() / MAX_LEVEL
        terms = np.vstack(
            [is_sampled, np.ceil(weights / weight_per_level), _round_to_levels(weights * residuals)]
        )
        self._terms = (terms * is_sampled).astype(np.float32)
        self._prior_weight = PRIOR_ROWS / weight_per_level
        self._leaf_boxes: list[Box] = [()]
        self._sums = self._sum_terms_above_cuts(self.is_in_leaf)

    def grow(self, max_leaves: int) -> Iterator[tuple[Box, Bools]]:
        """Split leaves until there are `max_leaves`, or until no split lowers the residuals.

        Yield the smaller side of each split, as a box and a mask of the rows inside it. The best
        half of the leaves split at the same time, since one matrix product then serves them all.
        """
        while len(self._leaf_boxes) < max_leaves:
            leaf_count = len(self._leaf_boxes)
            gains = self._split_gains()
            best_gains = gains.max(axis=1)
            best_cuts = gains.argmax(axis=1)
            max_splits = min(max_leaves - leaf_count, ceil(leaf_count / 2))
            leaves = np.argsort(-best_gains, kind="stable")[:max_splits]
            leaves = leaves[best_gains[leaves] > 0]
            if len(leaves) == 0:
                return
            self._split(leaves, best_cuts[leaves])
            yield from zip(self._leaf_boxes[leaf_count:], self.is_in_leaf[leaf_count:], strict=True)

    def _split_gains(self) -> Floats:
        """Return how much splitting each leaf at each cut would lower the squared residuals.

        The result has the shape (leaves, cuts). It is 0 where a side would have too few rows, or
        where the leaf's box has no place for another condition.
        """
        sums_above = self._sums.astype(np.float64)
        sums_below = sums_above[:, :, -1:] - sums_above
        explained = self._explained_squares(sums_above) + self._explained_squares(sums_below)
        is_allowed = np.minimum(sums_above[:, _COUNT], sums_below[:, _COUNT]) >= MIN_LEAF_ROWS
        is_full = [len(box) == MAX_CONDITIONS for box in self._leaf_boxes]
        is_allowed[is_full] = False
        # The last cut leaves a leaf whole, so it tells what is explained without a split.
        return np.where(is_allowed, explained - explained[:, -1:], 0.0)

    def _explained_squares(self, sums: Floats) -> Floats:
        """Return the sum of squares that is explained by fitting a shrunk mean to sets of rows.

        `sums` holds the sums of the terms over each set, in the shape (leaves, terms, cuts). The
        result has the shape (leaves, cuts), and is summed over the outputs.
        """
        return np.square(sums[:, _RESIDUALS]).sum(axis=1) / (sums[:, _WEIGHT] + self._prior_weight)

    def _split(self, leaves: Ints, cuts: Ints) -> None:
        """Split leaf `leaves[i]` at cut `cuts[i]`, for each i.

        The side with fewer sampled rows is appended as a new leaf. The other side keeps the old
        leaf's number, and gets its sums by subtraction.
        """
        rows_above = self._sums[leaves, _COUNT, cuts]
        rows_in_leaf = self._sums[leaves, _COUNT, -1]
        new_sides_are_above = 2 * rows_above <= rows_in_leaf
        is_on_new_side = self._is_above[cuts] == new_sides_are_above[:, None]
        is_in_new_leaf = self.is_in_leaf[leaves] & is_on_new_side
        new_sums = self._sum_terms_above_cuts(is_in_new_leaf)

        self.is_in_leaf[leaves] ^= is_in_new_leaf
        self._sums[leaves] -= new_sums
        self.is_in_leaf = np.vstack([self.is_in_leaf, is_in_new_leaf])
        self._sums = np.vstack([self._sums, new_sums])

        for leaf, cut, is_above in zip(leaves, cuts, new_sides_are_above.tolist(), strict=True):
            box = self._leaf_boxes[leaf]
            input_number = int(self._input_numbers[cut])
            threshold = self._thresholds[cut]
            self._leaf_boxes[leaf] = _with_condition(box, (input_number, threshold, not is_above))
            self._leaf_boxes.append(_with_condition(box, (input_number, threshold, is_above)))

    def _sum_terms_above_cuts(self, is_in_leaf: Bools) -> NDArray[np.float32]:
        """Sum each term (count, weight, residuals) over the rows of each leaf above each cut.

        `is_in_leaf` is a (leaves, rows) mask, and the result has the shape (leaves, terms, cuts).
        """
        leaf_count, row_count = is_in_leaf.shape
        masked_terms = (is_in_leaf[:, None] * self._terms).reshape(-1, row_count)
        sums = (self._is_above_as_floats @ masked_terms.T).T
        return sums.reshape(leaf_count, len(self._terms), -1)


def _round_to_levels(values: Floats) -> Floats:
    """Scale the values so that the largest magnitude is `MAX_LEVEL`, and round them to integers."""
    max_magnitude = np.abs(values).max() or 1.0
    return np.rint(values / max_magnitude * MAX_LEVEL)


def _with_condition(box: Box, condition: Condition) -> Box:
    """Return the box with a further condition, in sorted order.

    An earlier condition on the same side of the same input is dropped, because a split inside the
    box is always the tighter of the two.
    """
    new_input, _, new_is_above = condition
    kept = [
        (input_number, threshold, is_above)
        for input_number, threshold, is_above in box
        if (input_number, is_above) != (new_input, new_is_above)
    ]
    return tuple(sorted([*kept, condition]))
