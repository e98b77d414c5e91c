"""Rows for the baselines `refit` and `pinv`. The other engines never ask for them."""

from functools import cached_property

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines.equations import NormalEquations
from elmctl.fitting.system import RidgeSystem
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers


class SystemRows:
    """The `TrainingRows` of one system."""

    def __init__(self, system: RidgeSystem, workers: Workers) -> None:
        self._system, self._workers = system, workers
        self._newest = np.zeros((0, 0))

    @cached_property
    def _rows(self) -> RowSet:
        groups = self._system.pool.folds.groups
        return RowSet.joined([groups[group][:] for group in self._system.split.training])

    def targets(self) -> Floats:
        return self._weighted(self._rows.targets - self._system.split.target_mean)

    def newest_hidden(self) -> Floats:
        return self._newest

    def compute_newest(self, count: int) -> None:
        """Ahead of the engine's update, so that they do not count as its time."""
        system = self._system
        nodes = system.pool.layer[system.slots[-count:]]
        hidden = nodes.outputs(self._rows.inputs) - system.means[-count:]
        (barred,) = system.pool.folds.barred(nodes, [system.split])
        hidden[:, barred] = 0.0
        self._newest = self._weighted(hidden)

    def fresh_equations(self) -> NormalEquations:
        system, pool = self._system, self._system.pool
        layer, folds = pool.layer[system.slots], pool.folds.only(system.split)
        fresh = RidgeSystem.fresh(layer, system.equations.ridge, folds, self._workers)
        fresh.admit(len(layer))
        return fresh.equations

    def _weighted(self, per_row: Floats) -> Floats:
        weights = self._rows.weights
        return per_row if weights is None else per_row * np.sqrt(weights)[:, None]
