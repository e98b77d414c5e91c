"""The nodes whose hidden outputs are at hand, and the cross-products of the newest of them.

A node's slot is its column in the hidden outputs. The newest nodes are the panel.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add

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
        total = reduce(add, by_group.values())
        energies = total.cross[start:].diagonal()
        if not (np.isfinite(energies).all() and np.isfinite(total.targets).all()):
            raise NumericalError(
                "the hidden outputs overflow. Use data.scale: standard, or a smaller weight_scale."
            )
        anchor_folds = self.folds.anchor_folds(self.layer)
        for split in self.splits:
            products = total
            if split.fold in by_group:  # a fold trains on the total less its own rows
                products = by_group[split.fold]
                products.subtract_from(total)
            if split.fold is not None:
                products.silence(anchor_folds == split.fold)
            self.panel[split] = products
