"""Each fit's triangular factor of the hidden outputs and the targets, for the `svd` engine."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.engines.svd import rank_cutoff
from elmctl.fitting.folds import FitSplit
from elmctl.rows.factor import RowFactor


class SplitFactor(NamedTuple):
    """A few rows that stand for a fit's training rows, weighted and, with an intercept, centred.

    Attributes
    ----------
    hidden
        (factor rows, slots) The columns of the hidden outputs.
    targets
        (factor rows, outputs) The columns of the targets.
    """

    hidden: Floats
    targets: Floats

    @classmethod
    def from_rows(
        cls, factor: RowFactor, split: FitSplit, shifts: Floats, is_barred: Bools
    ) -> "SplitFactor":
        """Centre the factor of a split's rows if it has an intercept, and silence useless nodes.

        Parameters
        ----------
        factor
            The factor of a column of ones, the hidden outputs and the targets, in that order.
        split
            The rows that it stands for.
        shifts
            (slots,) What has been subtracted from each node's outputs.
        is_barred
            (slots,) Which nodes the fit must not use. Their columns become zero.
        """
        triangle = factor.triangle()
        # Only the triangle's first row has a part along the column of ones. It holds the means.
        rows = triangle[1:, 1:] if split.centred else triangle[:, 1:]
        hidden = rows[:, : len(shifts)].copy()
        if split.centred:
            # Centring leaves only rounding errors of a constant node. Without other nodes beside
            # them, the rank cut-off would take those for a signal.
            means = triangle[0, 1 : 1 + len(shifts)] / triangle[0, 0]
            levels = np.sqrt(split.weight) * (np.abs(means) + np.abs(shifts))
            is_constant = np.linalg.norm(hidden, axis=0) <= rank_cutoff(split.rows, 1) * levels
            hidden[:, is_constant] = 0.0
        hidden[:, is_barred] = 0.0
        return cls(hidden, rows[:, len(shifts) :].copy())

    def at_slots(self, slots: Ints) -> "SplitFactor":
        """Return the factor of just these nodes, in this order. It need not be triangular."""
        return SplitFactor(self.hidden[:, slots], self.targets)


def stack_by_split(
    by_group: Mapping[int, RowFactor], splits: Sequence[FitSplit], shared: Sequence[RowFactor] = ()
) -> Iterator[tuple[FitSplit, RowFactor]]:
    """Yield each split with the factor of its training rows, given that of each group of rows.

    A fold cannot be subtracted from the total. Instead the groups that all splits train on are
    added up once, and each half of the splits carries on from that sum, as `shared`. So k folds
    take about k log k additions, and not k^2.
    """
    common = [group for group in by_group if all(group in split.training for split in splits)]
    parts = [*shared, *(by_group[group] for group in common)]
    total = [reduce(add, parts)] if parts else []
    if len(splits) == 1:
        yield splits[0], total[0]
        return
    others = {group: factor for group, factor in by_group.items() if group not in common}
    middle = len(splits) // 2
    yield from stack_by_split(others, splits[:middle], total)
    yield from stack_by_split(others, splits[middle:], total)
