"""Proposing boxes: the branches of shallow trees, each grown on what the earlier ones left.

Every constant here is part of what a seed means.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Bools, Floats, Ints
from elmctl.nodes.conditions import MOST_CONDITIONS
from elmctl.nodes.cuts import Cuts
from elmctl.nodes.sample import Sample

SHARE = 0.75  # of the rows and of the cuts that one tree looks at, so that trees differ
MOST_CUTS, MOST_OUTPUTS = 192, 3  # for one tree
FEWEST_LEAVES, MOST_LEAVES = 6, 20
FEWEST_LEAF_ROWS = 5
PRIOR_ROWS = 10  # with a residual of zero in each leaf, which hold small leaves back
LEARNING_RATE = 0.3
PATIENCE = 30  # trees in a row without a new box, after which the rows have none left
# Whole numbers up to this add up exactly in single precision over a whole sample. So the splits
# cost half as much, and are the same in whatever order a BLAS sums.
LEVELS = 2047

Singles = NDArray[np.float32]
Condition = tuple[int, float, bool]  # an input, a threshold, and whether the input is above it
Box = tuple[Condition, ...]


def proposed_boxes(sample: Sample, random: np.random.Generator) -> Iterator[Box]:
    """The smaller side of each split, unless an earlier box parts the rows alike.

    Such twins would share their weight, and leave it to rounding which of them is pruned.
    """
    cuts, rows = Cuts(sample.inputs), len(sample.inputs)
    weights = sample.weights / sample.weights.mean()
    residuals = sample.centred_targets().T
    del sample  # the bins are an eighth of its size
    seen: set[bytes] = set()
    barren = 0
    while barren < PATIENCE and len(cuts):
        offered = random.choice(len(cuts), min(MOST_CUTS, ceil(SHARE * len(cuts))), False)
        taken = random.random(rows) < SHARE
        outputs = random.permutation(len(residuals))[:MOST_OUTPUTS]
        tree = _Tree(cuts, offered, taken, weights, residuals[outputs])
        barren += 1
        for box, inside in tree.grow(int(random.integers(FEWEST_LEAVES, MOST_LEAVES + 1))):
            parting = np.packbits(inside ^ inside[0]).tobytes()  # alike for a box and its outside
            if parting not in seen:
                seen.add(parting)
                barren = 0
                yield box
        leaves = tree.leaves.astype(np.float64)
        means = (residuals * weights) @ leaves.T / (leaves @ weights + PRIOR_ROWS)
        residuals = residuals - LEARNING_RATE * means @ leaves


class _Tree:
    """Grown on the `taken` rows, best leaves first.

    For each leaf and cut it keeps the sums, over the rows above the cut, of three kinds of term:
    1, the weight, and the weighted residuals. A last cut that every row is above gives the totals.
    """

    def __init__(
        self, cuts: Cuts, offered: Ints, taken: Bools, weights: Floats, residuals: Floats
    ) -> None:
        self._inputs, self._thresholds = cuts.inputs[offered], cuts.thresholds[offered]
        self.leaves = np.ones((1, len(taken)), dtype=bool)  # which rows are in each
        self._above = np.vstack([cuts.above(offered), self.leaves])
        self._table = self._above.astype(np.float32)
        unit = weights.max() / LEVELS
        terms = np.vstack([taken, np.ceil(weights / unit), _in_levels(weights * residuals)])
        self._terms, self._prior = (terms * taken).astype(np.float32), PRIOR_ROWS / unit
        self._boxes: list[Box] = [()]
        self._sums = self._sums_in(self.leaves)

    def grow(self, leaves: int) -> Iterator[tuple[Box, Bools]]:
        """Yields the new boxes, with the rows inside them.

        Half of the leaves split at a time, since one product then serves them all.
        """
        while (count := len(self._boxes)) < leaves:
            gains = self._gains()
            best, cuts = gains.max(axis=1), gains.argmax(axis=1)
            chosen = np.argsort(-best, kind="stable")[: min(leaves - count, -(-count // 2))]
            if not len(chosen := chosen[best[chosen] > 0]):
                return
            self._split(chosen, cuts[chosen])
            yield from zip(self._boxes[count:], self.leaves[count:], strict=True)

    def _gains(self) -> Floats:
        """By leaf and cut, how much a split lowers the squared residuals; 0 where it is barred."""
        above = self._sums.astype(np.float64)
        below = above[:, :, -1:] - above
        explained = self._explained(above) + self._explained(below)
        allowed = np.minimum(above[:, 0], below[:, 0]) >= FEWEST_LEAF_ROWS
        allowed[[len(box) == MOST_CONDITIONS for box in self._boxes]] = False
        return np.where(allowed, explained - explained[:, -1:], 0.0)

    def _explained(self, sums: Floats) -> Floats:
        return np.square(sums[:, 2:]).sum(axis=1) / (sums[:, 1] + self._prior)

    def _split(self, leaves: Ints, cuts: Ints) -> None:
        """The smaller sides become new leaves."""
        are_above = 2 * self._sums[leaves, 0, cuts] <= self._sums[leaves, 0, -1]
        smaller = self.leaves[leaves] & (self._above[cuts] == are_above[:, None])
        sums = self._sums_in(smaller)
        self.leaves[leaves] ^= smaller
        self._sums[leaves] -= sums
        self.leaves, self._sums = np.vstack([self.leaves, smaller]), np.vstack([self._sums, sums])
        for leaf, cut, above in zip(leaves, cuts, are_above.tolist(), strict=True):
            box, question = self._boxes[leaf], (int(self._inputs[cut]), self._thresholds[cut])
            self._boxes[leaf] = _narrowed(box, (*question, not above))
            self._boxes.append(_narrowed(box, (*question, above)))

    def _sums_in(self, leaves: Bools) -> Singles:
        """(leaves, terms, cuts)."""
        terms = (leaves[:, None] * self._terms).reshape(-1, leaves.shape[1])
        return (self._table @ terms.T).T.reshape(len(leaves), len(self._terms), -1)


def _in_levels(values: Floats) -> Floats:
    return np.rint(values / (np.abs(values).max() or 1.0) * LEVELS)


def _narrowed(box: Box, condition: Condition) -> Box:
    """A split inside a box is tighter than any earlier one on the same side of the same input."""
    column, _, above = condition
    others = (own for own in box if (own[0], own[2]) != (column, above))
    return tuple(sorted([*others, condition]))
