"""Proposing the conditions of box nodes, by gradient boosting of regression trees.

Each tree is grown on the residuals that the earlier trees left, and its branches become boxes.
The constants here and the order of the random draws are part of what a seed means.
"""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.nodes.cuts import Cuts, CutSums
from elmctl.nodes.kinds.box import MAX_CONDITIONS
from elmctl.nodes.sample import Sample

# Each tree sees at most this share of the cuts, so that the trees differ.
CUT_SHARE = 0.75
MAX_OUTPUTS_PER_TREE = 3
# A tree that sees only a share of the inputs sees at most this many.
MAX_INPUTS_PER_TREE = 128
# Each side of a split must hold at least this many of the rows that the tree sees.
MIN_LEAF_ROWS = 5
# Each leaf counts this many imaginary rows with a residual of zero, which hold small leaves back.
PRIOR_ROWS = 10
# After this many trees in a row without a new box, the sample is taken to have none left.
PATIENCE = 30


class Boosting(NamedTuple):
    """How the trees are grown.

    Attributes
    ----------
    leaves
        The least and the greatest number of leaves that a tree may aim for.
    learning_rate
        The share of each tree's fit that is taken off the residuals.
    row_share, max_rows
        Each tree sees about this share of the sample's rows, but at most so many.
    input_share
        Each tree may split this share of the inputs.
    bin_count, max_cuts
        An input with many values is cut into so many bins, and a tree may use so many of all cuts.
    """

    leaves: tuple[int, int]
    learning_rate: float
    row_share: float
    max_rows: int
    input_share: float
    bin_count: int
    max_cuts: int

    @property
    def max_level(self) -> int:
        """The largest of the whole numbers to which weights and residuals are rounded.

        These add up exactly in single precision over a tree's rows. The splits then cost half as
        much, and are the same in whatever order a BLAS sums.
        """
        return 2**24 // self.max_rows - 1


# Shallow trees suit a few thousand rows. Deep ones learn slowly from many, and cut more finely.
BOOSTING = {
    "shallow": Boosting(
        leaves=(6, 20),
        learning_rate=0.3,
        row_share=0.75,
        max_rows=8192,
        input_share=1.0,
        bin_count=64,
        max_cuts=192,
    ),
    "deep": Boosting(
        leaves=(24, 40),
        learning_rate=0.2,
        row_share=0.5,
        max_rows=16_384,
        input_share=0.7,
        bin_count=240,
        max_cuts=1024,
    ),
}

# A condition is an input's number, a threshold, and whether the input must be above the threshold.
Condition = tuple[int, float, bool]
# A box is the region in which all of its conditions hold.
Box = tuple[Condition, ...]

# These index the terms that a tree sums over rows. There is a residual term for each output.
_COUNT = 0
_WEIGHT = 1
_RESIDUALS = slice(2, None)


def proposed_boxes(
    sample: Sample, boosting: Boosting, random: np.random.Generator
) -> Iterator[Box]:
    """Yield boxes that help to predict the sample's targets, growing boosted trees on demand.

    Every split of a tree gives one box, which is its smaller side. A box is skipped if an earlier
    one divides the sample's rows in the same way: such duplicates would share their output weight,
    and leave it to rounding which of them is pruned. The stream ends once `PATIENCE` trees in a
    row have given no new box.
    """
    cuts = Cuts(sample.inputs, boosting.bin_count)
    row_count = len(sample.inputs)
    weights = sample.weights / sample.weights.mean()
    residuals = sample.centred_targets().T.copy()
    # The generator may live for a whole run, and the cuts take an eighth of the sample's memory.
    del sample

    seen_divisions: set[bytes] = set()
    trees_without_new_box = 0
    while trees_without_new_box < PATIENCE and len(cuts) > 0:
        candidate_cuts = _choose_cuts(cuts, boosting, random)
        tickets = random.random(row_count)
        sampled = np.flatnonzero(tickets < min(boosting.row_share, boosting.max_rows / row_count))
        outputs = random.permutation(len(residuals))[:MAX_OUTPUTS_PER_TREE]
        max_leaves = int(random.integers(boosting.leaves[0], boosting.leaves[1] + 1))
        terms = _RowTerms.from_residuals(residuals[outputs], weights, boosting.max_level)
        tree = _Tree(cuts, candidate_cuts, sampled[: boosting.max_rows], terms)
        trees_without_new_box += 1
        for box, is_inside in tree.grow(max_leaves):
            # Comparing with the first row gives a box and its complement the same key.
            division = np.packbits(is_inside ^ is_inside[0]).tobytes()
            if division not in seen_divisions:
                seen_divisions.add(division)
                trees_without_new_box = 0
                yield box
        tree.subtract_fit(residuals, weights, boosting.learning_rate)


def _choose_cuts(cuts: Cuts, boosting: Boosting, random: np.random.Generator) -> Ints:
    """Draw the numbers of the cuts that one tree may use."""
    allowed = np.arange(len(cuts))
    if boosting.input_share < 1:
        inputs = np.unique(cuts.input_numbers)
        input_count = min(MAX_INPUTS_PER_TREE, ceil(boosting.input_share * len(inputs)))
        chosen_inputs = random.choice(inputs, input_count, replace=False)
        allowed = np.flatnonzero(np.isin(cuts.input_numbers, chosen_inputs))
    cut_count = min(boosting.max_cuts, ceil(CUT_SHARE * len(allowed)))
    return allowed[random.choice(len(allowed), cut_count, replace=False)]


class _RowTerms(NamedTuple):
    """What a tree sums over rows, as whole numbers.

    Attributes
    ----------
    values
        (terms, rows) A 1, the row's weight, and its weighted residual for each output.
    prior_weight
        The weight of `PRIOR_ROWS` rows, in the same units.
    """

    values: Floats
    prior_weight: float

    @classmethod
    def from_residuals(cls, residuals: Floats, weights: Floats, max_level: int) -> "_RowTerms":
        """Round (outputs, rows) residuals, and weights with a mean of 1, to at most `max_level`."""
        weight_per_level = weights.max() / max_level
        weighted = weights * residuals
        levels = np.rint(weighted / (np.abs(weighted).max() or 1.0) * max_level)
        values = np.vstack([np.ones(len(weights)), np.ceil(weights / weight_per_level), levels])
        return cls(values, PRIOR_ROWS / weight_per_level)


class _Tree:
    """A regression tree on the residuals, which splits its best leaves first.

    For each leaf and candidate cut, the tree keeps sums over the leaf's sampled rows above the
    cut. An extra last cut, which every row is above, gives the totals of each leaf.

    Parameters
    ----------
    cuts
        All cuts of the sample.
    candidate_cuts
        The numbers of the cuts that this tree may use.
    sampled
        The numbers of the rows that decide the splits. The other rows are only sorted into leaves.
    terms
        What is summed, for all rows.

    Attributes
    ----------
    is_in_leaf
        A (leaves, rows) mask of the rows in each leaf.
    """

    def __init__(
        self,
        cuts: Cuts,
        candidate_cuts: Ints,
        sampled: Ints,
        terms: _RowTerms,
    ) -> None:
        self._input_numbers = cuts.input_numbers[candidate_cuts]
        self._thresholds = cuts.thresholds[candidate_cuts]
        self._cuts = cuts
        self._candidate_cuts = candidate_cuts
        self._cut_sums = CutSums(cuts, candidate_cuts, sampled, terms.values.take(sampled, axis=1))
        self._prior_weight = terms.prior_weight
        self.is_in_leaf = np.ones((1, terms.values.shape[1]), dtype=bool)
        self._leaf_boxes: list[Box] = [()]
        self._sums = self._cut_sums.of_leaves(self.is_in_leaf)

    def grow(self, max_leaves: int) -> Iterator[tuple[Box, Bools]]:
        """Split leaves until there are `max_leaves`, or until no split lowers the residuals.

        Yield the smaller side of each split, as a box and a mask of the rows inside it. The best
        half of the leaves split at the same time, since one pass over the rows then serves them.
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

    def subtract_fit(self, residuals: Floats, weights: Floats, share: float) -> None:
        """Take a share of each leaf's shrunk mean off the (outputs, rows) residuals, in place."""
        leaf_of_row = np.zeros(len(weights), np.uint8)
        for leaf, is_inside in enumerate(self.is_in_leaf):
            leaf_of_row += is_inside * np.uint8(leaf)
        leaves = leaf_of_row.astype(np.intp)
        shrunk_weights = np.bincount(leaves, weights) + PRIOR_ROWS
        for output in residuals:
            leaf_means = np.bincount(leaves, output * weights) / shrunk_weights
            output -= (share * leaf_means)[leaves]

    def _split_gains(self) -> Floats:
        """Return how much splitting each leaf at each cut would lower the squared residuals.

        The result has the shape (leaves, cuts). It is 0 where a side would have too few rows, or
        where the leaf's box has no place for another condition.
        """
        sums_above = self._sums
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
        is_above_cut = self._cuts.rows_above(self._candidate_cuts[cuts])
        is_on_new_side = is_above_cut == new_sides_are_above[:, None]
        is_in_new_leaf = self.is_in_leaf[leaves] & is_on_new_side
        new_sums = self._cut_sums.of_leaves(is_in_new_leaf)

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
