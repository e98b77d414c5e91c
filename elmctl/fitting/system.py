"""One fit's nodes and their normal equations, centred by the means of its training rows."""

from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import NormalEquations, Removal
from elmctl.fitting.folds import FitSplit, Folds
from elmctl.fitting.pool import NodePool
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.groups import RowGroups
from elmctl.rows.local import LocalRows
from elmctl.rows.workers import Workers

# Cross-products are centred for this many nodes at a time, so that the work stays in the cache.
STRIP_NODES = 16


class CentredProducts(NamedTuple):
    """The cross-products of new nodes' outputs over a fit's training rows, about their means.

    Attributes
    ----------
    cross
        (current + new, new) The products with the fit's current nodes, and then with each other.
    targets
        (new, outputs) The products with the targets.
    means
        (new,) The means of the new nodes' outputs, or zeros for a model without an intercept.
    """

    cross: Floats
    targets: Floats
    means: Floats


class RidgeSystem:
    """The nodes of one fit, and the normal equations of its ridge regression on them.

    Nodes join in two moves. `stage` writes their cross-products beside the equations, possibly for
    many steps at once, and `admit` makes the next few part of the equations. An engine solves them.

    Parameters
    ----------
    pool
        The pool that holds the nodes and their uncentred cross-products.
    split
        The rows that the fit trains on.
    capacity
        The largest number of nodes that the system will have.
    ridge
        The ridge penalty to start with.

    Attributes
    ----------
    equations
        The normal equations of the admitted nodes.
    slots
        (nodes,) Each node's position in the pool, in the order of the equations.
    means
        (nodes,) The mean of each node's output over the training rows, in the same order. The means
        are zero for a model without an intercept.
    """

    def __init__(self, pool: NodePool, split: FitSplit, capacity: int, ridge: float) -> None:
        self.pool = pool
        self.split = split
        self.equations = NormalEquations(capacity, len(split.target_mean), ridge)
        self.slots: Ints = np.arange(0)
        self.means: Floats = np.zeros(0)
        # These are `slots` and `means` as they will be once all staged nodes are admitted.
        self._staged_slots = self.slots
        self._staged_means = self.means

    @classmethod
    def from_layer(
        cls, layer: HiddenLayer, ridge: float, folds: Folds, workers: Workers
    ) -> "RidgeSystem":
        """Build a system for the nodes of `layer`, by summing their cross-products over the rows.

        The rows are the training rows of the first split in `folds`, which is normally the main
        fit's. The equations stay empty until the caller adds the nodes with `admit`.
        """
        split = folds.splits[0]
        row_groups = RowGroups(LocalRows(folds.groups, workers, folds.budget.chunk_bytes))
        pool = NodePool(folds, [split], row_groups)
        pool.replace(layer)
        system = cls(pool, split, len(layer), ridge)
        system.stage(layer.ids)
        return system

    @property
    def ids(self) -> Ints:
        """The ids of the fit's nodes, in the order of the equations."""
        return self.pool.layer.ids[self.slots]

    @property
    def staged_slots(self) -> Ints:
        """The slots of the fit's nodes, followed by those of the nodes that are staged."""
        staged = self._staged_slots[self.equations.size : self.equations.staged_size]
        return np.concatenate([self.slots, staged])

    def centred_products(self, ids: Ints) -> CentredProducts:
        """Return the centred cross-products that the nodes with these ids would add to the system.

        The nodes must be among those drawn last, whose uncentred products `pool.panel` holds, so no
        row is read. Centring uses the identity
        `sum((x - mean(x)) * (y - mean(y))) = sum(x * y) - sum(x) * mean(y)`.
        """
        split = self.split
        panel = self.pool.panel[split]
        new_slots = self.pool.slots_of(ids)
        panel_columns = new_slots - self.pool.panel_start
        sums = panel.sums[panel_columns]
        new_means = sums / split.weight if split.centred else np.zeros_like(sums)
        all_slots = np.concatenate([self.slots, new_slots])
        all_means = np.concatenate([self.means, new_means])

        cross = np.empty((len(all_slots), len(new_slots)), order="F")
        for start in range(0, len(new_slots), STRIP_NODES):
            strip = slice(start, start + STRIP_NODES)
            uncentred = panel.cross.T[panel_columns[strip]].take(all_slots, axis=1)
            np.subtract(uncentred, sums[strip, None] * all_means, out=cross.T[strip])
        targets = panel.targets[panel_columns] - np.outer(sums, split.target_mean)
        return CentredProducts(cross, targets, new_means)

    def stage(self, ids: Ints) -> None:
        """Store these nodes' cross-products beside the equations, for `admit` to add them later.

        The nodes must be among those drawn last, whose uncentred products are already computed.
        They replace any nodes of an earlier call that have not been added yet.
        """
        products = self.centred_products(ids)
        self.equations.stage(products.cross, products.targets)
        self._staged_slots = np.concatenate([self.slots, self.pool.slots_of(ids)])
        self._staged_means = np.concatenate([self.means, products.means])

    def admit(self, count: int) -> None:
        """Make the next `count` of the nodes that `stage` has prepared part of the equations."""
        self.equations.admit(count)
        size = self.equations.size
        self.slots = self._staged_slots[:size]
        self.means = self._staged_means[:size]

    def positions_of(self, ids: Ints) -> Ints:
        """Return where the nodes with these ids stand in the equations, in ascending order."""
        return np.flatnonzero(np.isin(self.ids, ids))

    def remove(self, positions: Ints) -> Removal:
        """Take the nodes at `positions` out of the equations, and return the others' new positions.

        `slots` and `means`, which hold each node's column of hidden outputs and its mean, follow.
        """
        removal = Removal.from_positions(positions, len(self.slots))
        self.equations.remove(removal)
        self.slots = self.slots[removal.kept]
        self.means = self.means[removal.kept]
        return removal

    def scale(self, factors: Floats) -> None:
        """Follow a change of each node's outputs by a factor, in the order of the equations."""
        self.equations.scale(factors)
        self.means = self.means * factors

    def rebuild_equations(self) -> None:
        """Build the equations anew, after tuning has drawn other nodes under the same ids."""
        ids = self.ids
        self.slots = self.slots[:0]
        self.means = self.means[:0]
        self.equations.size = 0
        self.stage(ids)
        self.admit(len(ids))
