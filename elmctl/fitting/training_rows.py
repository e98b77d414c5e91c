"""Training rows for the baseline engines `refit` and `pinv`, and their factor for `svd`."""

from functools import cached_property

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines.equations import NormalEquations
from elmctl.fitting.system import RidgeSystem
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers


class SystemRows:
    """The training rows of one ridge system, as the engines' `BaselineRows` protocol asks for them.

    Nothing is read until an engine asks, so this costs the other engines nothing.
    """

    def __init__(self, system: RidgeSystem, workers: Workers) -> None:
        self._system = system
        self._workers = workers
        self._newest_hidden = np.zeros((0, 0))

    @cached_property
    def _rows(self) -> RowSet:
        """All training rows of the system, read into memory and joined."""
        groups = self._system.pool.folds.groups
        return RowSet.concatenate([groups[group][:] for group in self._system.split.training])

    @property
    def count(self) -> int:
        """The number of training rows."""
        return self._system.split.rows

    def factored(self) -> tuple[Floats, Floats]:
        """Return the pool's factor of the current and staged nodes, which reads no row."""
        system = self._system
        return system.pool.factors[system.split].at_slots(system.staged_slots)

    def targets(self) -> Floats:
        """Return the (rows, outputs) training targets, centred and weighted."""
        return self._apply_row_weights(self._rows.targets - self._system.split.target_mean)

    def newest_hidden(self) -> Floats:
        """Return the hidden outputs that `compute_newest_hidden` last computed."""
        return self._newest_hidden

    def compute_newest_hidden(self, count: int) -> None:
        """Compute and keep the centred, weighted outputs of the `count` nodes added last.

        The fit calls this before the engine's update, so that it does not count as the engine's
        time. A node that this fold must not use gets outputs of zero.
        """
        system = self._system
        nodes = system.pool.layer[system.slots[-count:]]
        hidden = nodes.outputs(self._rows.inputs) - system.means[-count:]
        (is_barred,) = system.pool.folds.barred_nodes(nodes, [system.split])
        hidden[:, is_barred] = 0.0
        self._newest_hidden = self._apply_row_weights(hidden)

    def fresh_equations(self) -> NormalEquations:
        """Compute the normal equations of the current nodes anew, by a pass over the rows."""
        system = self._system
        layer = system.pool.layer[system.slots]
        folds = system.pool.folds.restricted_to(system.split)
        fresh_system = RidgeSystem.from_layer(layer, system.equations.ridge, folds, self._workers)
        fresh_system.admit(len(layer))
        return fresh_system.equations

    def _apply_row_weights(self, values: Floats) -> Floats:
        """Multiply each row of `values` by the square root of that training row's weight, if any.

        Plain least squares on the result is weighted least squares on the original.
        """
        weights = self._rows.weights
        if weights is None:
            return values
        return values * np.sqrt(weights)[:, None]
