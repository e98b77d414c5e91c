"""Fitting given nodes from scratch: for `select.refit`, and for a model of an earlier process."""

from elmctl.engines import DIRECT, EngineKind
from elmctl.fitting.fit import Fit
from elmctl.fitting.folds import Folds
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.rows.workers import Workers


def fitted_network(
    layer: HiddenLayer, ridge: float, folds: Folds, workers: Workers, kind: EngineKind = DIRECT
) -> Network:
    """On the training rows of the main fit."""
    fit = Fit(RidgeSystem.fresh(layer, ridge, folds, workers), kind, True, workers)
    solution = fit.admit(len(layer))()
    fit.guard.check_condition(solution)
    return Network(layer, solution.weights, fit.read_out(solution).intercept)
