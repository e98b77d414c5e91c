"""One fit's nodes and their normal equations, centred by the means of its training rows."""

from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import NormalEquations, Removal
from elmctl.fitting.folds import Folds, Split
from elmctl.fitting.pool import NodePool
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.groups import RowGroups
from elmctl.rows.local import LocalRows
from elmctl.rows.workers import Workers

STRIP = 16  # nodes that are centred at a time, which stay in the cache


class CentredProducts(NamedTuple):
    cross: Floats  # [H Hn]'Hn
    targets: Floats  # Hn'Y
    means: Floats  # of Hn


class RidgeSystem:
    """`slots` and `means` have an entry for each node, in the order of the equations."""

    def __init__(self, pool: NodePool, split: Split, capacity: int, ridge: float) -> None:
        self.pool, self.split = pool, split
        self.equations = NormalEquations(capacity, len(split.target_mean), ridge)
        self.slots: Ints = np.arange(0)
        self.means: Floats = np.zeros(0)  # of the hidden outputs
        self._staged_slots, self._staged_means = self.slots, self.means

    @classmethod
    def fresh(
        cls, layer: HiddenLayer, ridge: float, folds: Folds, workers: Workers
    ) -> "RidgeSystem":
        """With all of `layer` staged, from a pass of its own over the main fit's rows."""
        rows = RowGroups(LocalRows(folds.groups, workers, folds.budget.chunks))
        pool = NodePool(folds, folds.splits[:1], rows)
        pool.replace(layer)
        system = cls(pool, folds.splits[0], len(layer), ridge)
        system.stage(layer.ids)
        return system

    @property
    def ids(self) -> Ints:
        return self.pool.layer.ids[self.slots]

    def products_with(self, ids: Ints) -> CentredProducts:
        """Of these nodes Hn of the pool's panel, with the system's own nodes H."""
        panel, split = self.pool.panel[self.split], self.split
        new = self.pool.slots_of(ids)
        columns = new - self.pool.panel_start
        sums = panel.sums[columns]
        means = sums / split.weight if split.centred else np.zeros_like(sums)
        rows, row_means = np.concatenate([self.slots, new]), np.concatenate([self.means, means])
        cross = np.empty((len(rows), len(new)), order="F")
        for start in range(0, len(new), STRIP):
            strip = slice(start, start + STRIP)
            uncentred = panel.cross.T[columns[strip]].take(rows, axis=1)
            np.subtract(uncentred, sums[strip, None] * row_means, out=cross.T[strip])
        targets = panel.targets[columns] - np.outer(sums, split.target_mean)
        return CentredProducts(cross, targets, means)

    def stage(self, ids: Ints) -> None:
        """Write these nodes of the panel beside the equations, for steps to admit."""
        products = self.products_with(ids)
        self.equations.stage(products.cross, products.targets)
        self._staged_slots = np.concatenate([self.slots, self.pool.slots_of(ids)])
        self._staged_means = np.concatenate([self.means, products.means])

    def admit(self, count: int) -> None:
        """Make the next staged nodes part of the equations."""
        self.equations.admit(count)
        size = self.equations.size
        self.slots, self.means = self._staged_slots[:size], self._staged_means[:size]

    def positions_of(self, ids: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.ids, ids))

    def remove(self, positions: Ints) -> Removal:
        removal = Removal.of(positions, len(self.slots))
        self.equations.remove(removal)
        self.slots, self.means = self.slots[removal.kept], self.means[removal.kept]
        return removal

    def reload(self) -> None:
        """Build the equations anew, for nodes that the pool has replaced."""
        ids = self.ids
        self.slots, self.means, self.equations.size = self.slots[:0], self.means[:0], 0
        self.stage(ids)
        self.admit(len(ids))
