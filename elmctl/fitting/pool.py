"""The nodes whose hidden outputs are at hand, and the cross-products of the newest of them.

A node's slot is its column in the hidden outputs. The newest nodes are the panel.
"""

from collections.abc import Sequence
from copy import deepcopy
from functools import reduce
from itertools import pairwise
from operator import add, iadd

import numpy as np

from elmctl.arrays import Ints
from elmctl.engines.equations import Removal
from elmctl.errors import NumericalError
from elmctl.fitting.folds import Folds, Split
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.groups import RowGroups
from elmctl.rows.partition import Products


class NodePool:
    """It serves the fits of `splits`, which share its passes over the rows."""

    def __init__(self, folds: Folds, splits: Sequence[Split], rows: RowGroups) -> None:
        self.folds, self.splits, self.rows = folds, splits, rows
        self.layer = HiddenLayer.empty(folds.groups[0].width)
        self.panel_start = 0  # its first slot
        self.panel: dict[Split, Products] = {}

    def slots_of(self, ids: Ints) -> Ints:
        order = np.argsort(self.layer.ids)
        return order[np.searchsorted(self.layer.ids, ids, sorter=order)]

    def extend(self, nodes: HiddenLayer) -> None:
        """Add nodes, which become the panel."""
        start = len(self.layer)
        self.layer = HiddenLayer.joined([self.layer, nodes])
        self._compute_panel(start)

    def replace(self, layer: HiddenLayer) -> None:
        """Put other nodes into the slots. All of them become the panel."""
        self.layer = layer
        self.rows.rearrange(np.arange(0), np.arange(0), 0)
        self._compute_panel(0)

    def keep_only(self, slots: Ints) -> Ints:
        """Free all other slots, and the panel's products. Returns the new slot of each old one."""
        size = len(self.layer)
        removal = Removal.of(np.setdiff1d(np.arange(size), slots), size)
        kept, self.panel = removal.kept, {}
        if len(kept) < size:
            self.rows.rearrange(removal.holes, kept[removal.holes], len(kept))
            self.layer = self.layer[kept]
        new_slots = np.full(size, -1)
        new_slots[kept] = np.arange(len(kept))
        return new_slots

    def _compute_panel(self, start: int) -> None:
        self.panel_start, self.panel = start, {}  # freed before the next is made
        groups = sorted({group for split in self.splits for group in split.training})
        by_group = dict(zip(groups, self.rows.products(self.layer, start, groups), strict=True))
        panel = _products_by_split(by_group, self.splits)
        barred_nodes = self.folds.barred(self.layer, self.splits)
        for split, barred in zip(self.splits, barred_nodes, strict=True):
            products = panel[split]
            if not (np.isfinite(products.energies).all() and np.isfinite(products.targets).all()):
                raise NumericalError(
                    "the hidden outputs overflow. Use data.scale: standard, or a smaller "
                    "weight_scale."
                )
            if barred.any():
                products.silence(barred)
        self.panel = panel


def _products_by_split(
    by_group: dict[int, Products], splits: Sequence[Split]
) -> dict[Split, Products]:
    """The sums over each split's training groups, mostly in the memory of the groups' own."""
    groups = list(by_group)
    if all(split.training == groups[: len(split.training)] for split in splits):
        for before, group in pairwise(groups):  # forward folds are prefix sums
            by_group[group] += by_group[before]
        return {split: by_group[split.training[-1]] for split in splits}

    # Any other fold trains on the total less its own rows, unless those dwarf the rest.
    total, found = reduce(add, by_group.values()), {}
    left_out = {split: set(groups).difference(split.training) for split in splits}
    for split in splits:
        if any(by_group[group].dominates(total) for group in left_out[split]):
            first, *others = (by_group[group] for group in split.training)
            found[split] = reduce(iadd, others, deepcopy(first))
    for split in splits:
        if not left_out[split]:
            found[split] = total
        elif split not in found:
            found[split] = by_group[left_out[split].pop()]
            found[split].subtract_from(total)
    return found
