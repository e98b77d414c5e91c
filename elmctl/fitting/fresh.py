"""Fitting given nodes from scratch: for `select.refit`, and for a model of an earlier process."""

from elmctl.engines import DIRECT, EngineKind
from elmctl.fitting.fit import Fit
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.network import Network
from elmctl.rows.workers import Workers


def fitted_network(system: RidgeSystem, workers: Workers, kind: EngineKind = DIRECT) -> Network:
    """Admits and solves a system that `RidgeSystem.fresh` has made."""
    fit, layer = Fit(system, kind, True, workers), system.pool.layer
    solution = fit.admit(len(layer))()
    fit.guard.check_condition(solution)
    return Network(layer, solution.weights, fit.read_out(solution).intercept)
