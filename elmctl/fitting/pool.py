"""The pool of nodes that fits take their nodes from, with the cross-products of the newest."""

from collections.abc import Sequence
from copy import deepcopy
from functools import reduce
from itertools import chain, pairwise
from operator import add, iadd

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import Removal
from elmctl.errors import NumericalError
from elmctl.fitting.factors import SplitFactor, stack_by_split
from elmctl.fitting.folds import FitSplit, Folds
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.groups import RowGroups
from elmctl.rows.partition import Products


class NodePool:
    """The nodes whose hidden outputs are at hand, shared by one or more fits.

    A node's *slot* is its position in `layer`, and so its column in the hidden outputs. The newest
    nodes form the *panel*. Their cross-products are computed ahead of the steps that add them to a
    model, in one pass over the rows for all fits that share the pool.

    Attributes
    ----------
    folds
        The run's groups of rows.
    splits
        The split of each fit that shares this pool.
    rows
        The object that makes passes over the groups, and may keep their hidden outputs.
    layer
        All nodes in the pool, by slot.
    panel_start
        The first slot of the panel.
    panel
        For each split, the uncentred products of the panel's nodes with all nodes of the pool and
        with the targets, summed over that split's training rows.
    factors
        For each split, the triangular factor of all nodes of the pool and the targets. It is empty
        unless `keep_factors` has been called.
    """

    def __init__(self, folds: Folds, splits: Sequence[FitSplit], rows: RowGroups) -> None:
        self.folds = folds
        self.splits = splits
        self.rows = rows
        self.layer = HiddenLayer.empty(folds.groups[0].input_count)
        self.panel_start = 0
        self.panel: dict[FitSplit, Products] = {}
        self.factors: dict[FitSplit, SplitFactor] = {}
        self._keeps_factors = False

    @property
    def _training_groups(self) -> list[int]:
        """The groups of rows that any of the pool's fits trains on, in ascending order."""
        return sorted(set(chain.from_iterable(split.training for split in self.splits)))

    def keep_factors(self) -> None:
        """Keep `factors` up to date from now on, at the cost of a second pass for each panel."""
        self._keeps_factors = True
        if len(self.layer) and not self.factors:
            self._compute_factors()

    def slots_of(self, ids: Ints) -> Ints:
        """Return the position in the pool's layer of each node id. All must be in the pool."""
        order = np.argsort(self.layer.ids)
        return order[np.searchsorted(self.layer.ids, ids, sorter=order)]

    def extend(self, nodes: HiddenLayer) -> None:
        """Append nodes to the layer, and make `panel` hold the new nodes' cross-products."""
        first_new_slot = len(self.layer)
        self.layer = HiddenLayer.concatenate([self.layer, nodes])
        self._compute_panel(first_new_slot)

    def replace(self, layer: HiddenLayer) -> None:
        """Replace all nodes of the pool by `layer`, and compute all their cross-products."""
        self.layer = layer
        # Keeping no nodes discards the hidden outputs of the old layer.
        no_slots = np.arange(0)
        self.rows.rearrange(no_slots, no_slots, 0)
        self._compute_panel(0)

    def scale(self, factors: Floats) -> None:
        """Multiply each node's outputs by a factor, and free the stored cross-products."""
        self.layer = self.layer.scaled(factors)
        self.rows.scale(factors)
        self.panel = {}

    def keep_only(self, slots: Ints) -> Ints:
        """Drop all nodes but those at the positions `slots`, and free the stored cross-products.

        The last of the remaining nodes move into the positions that become free.

        Returns
        -------
        new_slots
            The new position in the layer for each old one, or -1 where the node was dropped.
        """
        size = len(self.layer)
        removal = Removal.from_positions(np.setdiff1d(np.arange(size), slots), size)
        kept = removal.kept
        self.panel = {}
        if len(kept) < size:
            self.rows.rearrange(removal.holes, kept[removal.holes], len(kept))
            self.layer = self.layer[kept]
            self.factors = {split: factor.at_slots(kept) for split, factor in self.factors.items()}
        new_slots = np.full(size, -1)
        new_slots[kept] = np.arange(len(kept))
        return new_slots

    def _compute_panel(self, first_slot: int) -> None:
        """Compute the cross-products of the newest nodes, and store them as `panel`.

        The newest nodes are those from position `first_slot` of the layer on. The rows are read
        once, and each split (the main fit's or a fold's) gets the sums over its training rows. A
        node that a fold must not use gets products that force its weights to zero.

        Raises
        ------
        NumericalError
            If the products overflow.
        """
        self.panel_start = first_slot
        # Free the old panel before the new one is allocated.
        self.panel = {}
        self.factors = {}
        groups = self._training_groups
        group_products = self.rows.products(self.layer, first_slot, groups)
        panel = _sum_by_split(dict(zip(groups, group_products, strict=True)), self.splits)

        barred_by_split = self.folds.barred_nodes(self.layer, self.splits)
        for split, is_barred in zip(self.splits, barred_by_split, strict=True):
            products = panel[split]
            if not (
                np.isfinite(products.sums_of_squares).all() and np.isfinite(products.targets).all()
            ):
                raise NumericalError(
                    "the hidden outputs overflow. Use data.scale: standard, or a smaller "
                    "weight_scale."
                )
            if is_barred.any():
                products.silence(is_barred)
        self.panel = panel
        if self._keeps_factors:
            self._compute_factors()

    def _compute_factors(self) -> None:
        """Compute `factors` for all nodes of the pool, by one pass over the rows."""
        by_group = self.rows.factors(self.layer, self._training_groups)
        barred_by_split = self.folds.barred_nodes(self.layer, self.splits)
        stacked = stack_by_split(by_group, self.splits)
        for (split, factor), is_barred in zip(stacked, barred_by_split, strict=True):
            self.factors[split] = SplitFactor.from_rows(factor, split, self.layer.shifts, is_barred)


def _sum_by_split(
    by_group: dict[int, Products], splits: Sequence[FitSplit]
) -> dict[FitSplit, Products]:
    """Return, for each train/validation split, the cross-products over its training rows.

    `by_group` holds those of each group of rows, such as a fold. Most sums are written over its
    arrays to save memory, so the caller must not use those again.
    """
    groups = list(by_group)
    # With forward folds or a single split, every fit trains on the first few groups, and running
    # sums serve them all.
    if all(split.training == groups[: len(split.training)] for split in splits):
        for previous, group in pairwise(groups):
            by_group[group] += by_group[previous]
        return {split: by_group[split.training[-1]] for split in splits}
    return _sum_by_subtraction(by_group, splits)


def _sum_by_subtraction(
    by_group: dict[int, Products], splits: Sequence[FitSplit]
) -> dict[FitSplit, Products]:
    """Return each split's training cross-products as the total less those of its held-out fold.

    `by_group` holds the cross-products of each fold's rows, and the difference is written over the
    held-out fold's arrays. A split that holds nothing out gets the total itself.
    """
    total = reduce(add, by_group.values())
    left_out = {split: set(by_group).difference(split.training) for split in splits}
    sums: dict[FitSplit, Products] = {}

    # If the held-out group dwarfs the rest, the subtraction would cancel digits. Such splits add up
    # their training groups instead, and must do so before any group is overwritten.
    for split in splits:
        if any(by_group[group].dominates(total) for group in left_out[split]):
            first, *others = (by_group[group] for group in split.training)
            sums[split] = reduce(iadd, others, deepcopy(first))

    for split in splits:
        if not left_out[split]:
            sums[split] = total
        elif split not in sums:
            sums[split] = by_group[left_out[split].pop()]
            sums[split].subtract_from(total)
    return sums
