"""`select.refit`: the selected nodes and ridge, fitted to the training and held-out rows."""

from dataclasses import replace

import numpy as np

from elmctl.data.dataset import Dataset
from elmctl.engines.direct import DirectEngine
from elmctl.engines.equations import NormalEquations
from elmctl.experiment.fit import Fit
from elmctl.experiment.layout import Layout
from elmctl.experiment.pool import NodePool
from elmctl.experiment.safeguards import Safeguards
from elmctl.model.fitted import Network
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.groups import RowGroups
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers


def refitted(
    layer: HiddenLayer, ridge: float, intercept: bool, dataset: Dataset, workers: Workers
) -> Network:
    assert dataset.validation is not None
    rows = RowSet.joined([dataset.training, dataset.validation])
    layout = Layout.of(replace(dataset, training=rows, validation=None), intercept)
    pool = NodePool(RowGroups(layout.groups, len(layer), workers), layout)
    pool.replace_layer(layer)
    equations = NormalEquations(len(layer), dataset.encoding.outputs, ridge)
    fit = Fit(0, layout.views[0], equations, DirectEngine(equations, True))
    fit.load(pool, np.arange(len(layer)))
    guard = Safeguards(fit, enabled=True)
    guard.update(fit.engine.refactor, layer)
    guard.check_condition(solution := fit.solution(), layer)
    return Network(layer, solution.weights, fit.offset(solution) + layout.target_shift)
