"""The models that follow a schedule: a main fit on all training rows, and a fit for each fold."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar, cast

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import EngineKind
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.engines.protocol import Engine, Shortcuts
from elmctl.engines.spectrum import RidgePath, Spectrum, solve_with_ridge
from elmctl.engines.svd import SingularSpectrum
from elmctl.fitting.safeguards import RankReport, Safeguards
from elmctl.fitting.saliency import rank_least_salient
from elmctl.fitting.solution import ReadOut, Solution
from elmctl.fitting.system import RidgeSystem
from elmctl.fitting.training_rows import SystemRows
from elmctl.nodes.network import Network
from elmctl.rows.workers import Workers

Result = TypeVar("Result")

# With fewer nodes than this, handing a fit to a thread costs more than updating it.
MIN_PARALLEL_NODES = 150


class Fit:
    """One model whose output weights are kept up to date while nodes are added and removed.

    Parameters
    ----------
    system
        The model's nodes and their normal equations, which must still be empty.
    kind
        The kind of engine that is to solve the equations.
    safeguards
        Whether to repair numerical errors. They are measured either way.
    workers
        The threads for passes over the rows, which only a baseline engine asks for.

    Attributes
    ----------
    engine
        The solver, which holds the current weights.
    safeguards
        The checks and repairs of the engine's accuracy.
    """

    def __init__(
        self, system: RidgeSystem, kind: EngineKind, safeguards: bool, workers: Workers
    ) -> None:
        self.system = system
        self.kind = kind
        self._rows = SystemRows(system, workers)
        if kind.reads_factor:
            system.pool.keep_factors()
        # The cast is safe because `require_engine` refuses, before the run, any schedule that asks
        # more of an engine than it can do.
        self.engine = cast(Engine, kind.build(system.equations, self._rows, safeguards))
        checks = RankReport if kind.reads_factor else Safeguards
        self.safeguards = checks(system, self.engine, kind, safeguards)
        # These are node ids, the least salient first. The ranking holds for as long as the model
        # changes only by losing these nodes in this order.
        self._pruning_queue: Ints = np.arange(0)

    @property
    def index(self) -> int:
        """The fit's place in a list of a run's fits: 0 for the main fit, and 1 + k for fold k."""
        fold = self.system.split.fold
        return 0 if fold is None else 1 + fold

    def look_ahead(self) -> None:
        """Let the engine prepare, in one wide product, for all nodes that later steps will add."""
        # If this fails, each step does its own work, and the step with the faulty node fails.
        with suppress(NotPositiveDefinite):
            self.engine.look_ahead()

    def admit(self, count: int) -> Callable[[], Solution]:
        """Add the next `count` new nodes to the normal equations, without solving them yet.

        Their cross-products must have been prepared by `RidgeSystem.stage`.

        Returns
        -------
        update
            A function that updates the engine and returns the new solution. Call it before any
            other change. It is separate so that the engine's work can be timed alone.
        """
        self.system.admit(count)
        self._clear_pruning_queue()
        if self.kind.reads_hidden:
            self._rows.compute_newest_hidden(count)
        return partial(self._solved, partial(self.engine.grow, count))

    def least_salient_ids(self, count: int) -> Ints:
        """Return the ids of the `count` nodes whose removal raises the penalised loss least.

        The ranking may cover more than `count` nodes, and is then kept for the next pruning steps.
        """
        if len(self._pruning_queue) < count:
            self._pruning_queue = self.system.ids[rank_least_salient(self.engine, count)]
        return self._pruning_queue[:count]

    @property
    def next_pruned_ids(self) -> Ints:
        """The ids of the nodes that pruning by saliency will take next, as far as it is known."""
        return self._pruning_queue

    def look_ahead_to_prune(self, ids: Ints, count: int) -> None:
        """Let the engine prepare for steps that each remove `count` of these nodes, in order."""
        if isinstance(self.engine, Shortcuts) and len(ids) > count:
            own_ids = self.system.ids
            order = np.argsort(own_ids)
            positions = order[np.searchsorted(own_ids, ids, sorter=order)]
            self.engine.look_ahead_to_prune(positions, count)

    def remove(self, positions: Ints, refactors: bool = False) -> Callable[[], Solution]:
        """Take the nodes at `positions` out of the normal equations, without solving them yet.

        With `refactors`, the engine will factorise what is left afresh, in place of an update.

        Returns
        -------
        update
            A function that updates the engine and returns the new solution. Call it before any
            other change. It is separate so that the engine's work can be timed alone.
        """
        expected_ids, later_ids = np.split(self._pruning_queue, [len(positions)])
        if np.array_equal(np.sort(expected_ids), np.sort(self.system.ids[positions])):
            self._pruning_queue = later_ids
        else:
            self._clear_pruning_queue()
        removal = self.system.remove(positions)
        update = self.engine.refactor if refactors else partial(self.engine.prune, removal)
        return partial(self._solved, update)

    def retune(self, ridge: float, nodes_changed: bool) -> Solution:
        """Set the ridge penalty, and return the solution under it.

        The equations are factorised afresh if the ridge has changed, or if `nodes_changed` says
        that tuning has replaced or scaled the nodes. Otherwise the current weights still hold.
        """
        equations = self.system.equations
        is_unchanged = ridge == equations.ridge and not nodes_changed
        equations.set_ridge(ridge)
        self._clear_pruning_queue()
        if is_unchanged:
            return Solution.from_system(self.system, self.engine.W)
        return self._solved(self.engine.refactor)

    def ridge_path(self) -> RidgePath:
        """Return a decomposition that gives the weights of the current nodes at any ridge."""
        if self.kind.reads_factor:
            return SingularSpectrum(self._rows, self.system.equations.size)
        return Spectrum(self.system.equations)

    def weights_with_ridge(self, ridge: float) -> Floats:
        """Return the weights of the current nodes at one other ridge, leaving the fit as it is."""
        if self.kind.reads_factor:
            return self.ridge_path().weights(np.array([ridge]))[0]
        return solve_with_ridge(self.system.equations, ridge)

    def read_out(self, solution: Solution) -> ReadOut:
        """Join a solution of this fit with its hidden layer, so that it outlives later steps.

        The intercept gets back the shift that was subtracted from the targets for fitting. A
        solution knows its nodes by their positions in the layer that fits share (`pool.layer`), so
        that layer must not have been rearranged since the solution was made.
        """
        pool = self.system.pool
        intercept = solution.shifted_intercept + pool.folds.target_shift
        return ReadOut(pool.layer, solution.slots, solution.weights, intercept)

    def _clear_pruning_queue(self) -> None:
        """Forget the ranking of nodes to prune, which a change of the model has made stale."""
        self._pruning_queue = self._pruning_queue[:0]

    def _solved(self, update: Callable[[], None]) -> Solution:
        """Run an update of the engine, and return the solution that results.

        If the update breaks down numerically, the safeguards factorise the equations afresh, and
        the solution gets a note of it. They raise `NumericalError` if they cannot.
        """
        notes = []
        try:
            update()
        except NotPositiveDefinite:
            self.safeguards.recover()
            notes.append("refactored after a breakdown")
        solution = Solution.from_system(self.system, self.engine.W)
        solution.notes += notes
        return solution


class Fits:
    """All fits of a run: first the main fit on all training rows, and then one for each fold.

    All fits take the same steps, so they have the same ridge and the same number of nodes. They
    may have different nodes, since each chooses by its own training rows.
    """

    def __init__(self, fits: Sequence[Fit], workers: Workers) -> None:
        self._fits = fits
        self.workers = workers
        self.main = fits[0]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    @property
    def nodes(self) -> int:
        """The number of hidden nodes that each fit has at present."""
        return self.main.system.equations.size

    @property
    def ridge(self) -> float:
        """The ridge penalty that all fits have at present."""
        return self.main.system.equations.ridge

    def each(self, work: Callable[[Fit], Result]) -> list[Result]:
        """Call `work` on every fit, and return the results in the order of the fits.

        The calls run on several threads if the models are large enough for that to pay.
        """
        # A baseline engine that reads the training rows needs the threads for itself.
        engine_reads_rows = self.main.kind.row_copies > 0
        if self.nodes < MIN_PARALLEL_NODES or engine_reads_rows:
            return [work(fit) for fit in self._fits]
        return list(self.workers.map(work, self._fits))


def fit_network(system: RidgeSystem, workers: Workers, kind: EngineKind) -> Network:
    """Solve for the output weights of a fixed set of nodes in one step, and return the network.

    This serves `select.refit`, and rebuilds a model that an earlier process selected.

    Parameters
    ----------
    system
        A system from `RidgeSystem.from_layer`. It holds the nodes' cross-products, which this
        function adds to its normal equations.
    workers
        The threads for passes over the rows.
    kind
        The kind of engine to solve with.

    Raises
    ------
    NumericalError
        If the equations are singular in double precision.
    """
    fit = Fit(system, kind, safeguards=True, workers=workers)
    layer = system.pool.layer
    update_engine = fit.admit(len(layer))
    solution = update_engine()
    fit.safeguards.check_condition(solution)
    return Network(layer, solution.weights, fit.read_out(solution).intercept)
