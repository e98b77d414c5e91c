"""Work from scratch on given nodes: for `select.refit`, and for the baselines that read rows."""

from functools import cached_property

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.engines import DIRECT, EngineKind
from elmctl.engines.equations import NormalEquations
from elmctl.fitting.fit import Fit
from elmctl.fitting.folds import Layout
from elmctl.fitting.pool import NodePool
from elmctl.fitting.safeguards import Safeguards
from elmctl.model.fitted import Network
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.groups import RowGroups
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers


def _fresh_fit(
    layer: HiddenLayer, ridge: float, layout: Layout, workers: Workers, kind: EngineKind = DIRECT
) -> Fit:
    """The equations of `layer` on the layout's one view, not yet solved."""
    pool = NodePool(RowGroups(layout.groups, workers, layout.budget.chunks), layout)
    pool.replace_layer(layer)
    equations = NormalEquations(len(layer), len(layout.target_shift), ridge)
    fit = Fit(
        0,
        layout.views[0],
        equations,
        lambda fit: kind.build(equations, FitRows(fit, pool, layout, workers), True),
    )
    fit.load(pool, np.arange(len(layer)))
    return fit


def fitted_network(
    layer: HiddenLayer, ridge: float, layout: Layout, workers: Workers, kind: EngineKind = DIRECT
) -> Network:
    fit = _fresh_fit(layer, ridge, layout, workers, kind)
    guard = Safeguards(fit, kind=kind)
    guard.update(lambda: fit.engine.grow(len(layer)), layer)
    guard.check_condition(solution := fit.solution(), layer)
    return Network(layer, solution.weights, fit.offset(solution) + layout.target_shift)


def refitted(
    layer: HiddenLayer, ridge: float, intercept: bool, dataset: Dataset, workers: Workers
) -> Network:
    """The nodes and ridge, fitted to the training and held-out rows together."""
    return fitted_network(layer, ridge, Layout.of(dataset, intercept, refit=True), workers)


class FitRows:
    """The `TrainingRows` of one fit."""

    def __init__(self, fit: Fit, pool: NodePool, layout: Layout, workers: Workers) -> None:
        self._fit, self._pool, self._layout, self._workers = fit, pool, layout, workers

    @cached_property
    def _rows(self) -> RowSet:
        return RowSet.joined([self._layout.groups[group][:] for group in self._fit.view.training])

    def targets(self) -> Floats:
        return self._weighted(self._rows.targets - self._fit.view.target_mean)

    def hidden(self, positions: slice) -> Floats:
        nodes = self._pool.layer[self._fit.slots[positions]]
        return self._weighted(nodes.outputs(self._rows.inputs) - self._fit.means[positions])

    def fresh_equations(self) -> NormalEquations:
        fit, layout = self._fit, self._layout.only(self._fit.view)
        return _fresh_fit(
            self._pool.layer[fit.slots], fit.equations.ridge, layout, self._workers
        ).equations

    def _weighted(self, per_row: Floats) -> Floats:
        weights = self._rows.weights
        return per_row if weights is None else per_row * np.sqrt(weights)[:, None]
