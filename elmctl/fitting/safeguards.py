"""Measuring how far an updated solution is from a fresh one, and repairing it.

The normal equations are `R @ W = B`, where `R` is the Gram matrix of the hidden outputs plus the
ridge, and `W` holds the weights. *Drift* is the backward error of `W` once `R` is scaled to a unit
diagonal. A fresh Cholesky solve leaves a drift of a few eps whatever the conditioning, so one limit
serves every problem.

The *condition* of the scaled `R` is measured as `trace(inv(R) @ diag(R))`. On smooth problems the
predictions lose about `condition * eps / 100`, and the weights `condition * eps`.
"""

from typing import cast

import numpy as np

from elmctl.arrays import EPS, Floats
from elmctl.engines import EngineKind, blas
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.engines.protocol import Engine
from elmctl.engines.svd import SvdEngine
from elmctl.errors import NumericalError
from elmctl.fitting.solution import Solution
from elmctl.fitting.system import RidgeSystem

# A solution with more drift than this is repaired.
MAX_DRIFT = 100 * EPS
# Iterative refinement gives up after this many rounds.
MAX_REFINEMENTS = 3
# From this condition on, a step gets the note "ill-conditioned".
ILL_CONDITIONED = 1e11
# From this condition on, the equations count as singular, and the run stops.
SINGULAR = 1e13
# The training error is derived from cross-products only while its relative rounding error, which
# cancellation raises as the fit gets closer, stays below this.
SQUARED_ERROR_PRECISION = 1e-9
# An error message never suggests a smaller ridge than this.
MIN_SUGGESTED_RIDGE = 1e-12


def backward_error(
    weights: Floats, residual: Floats, diagonal: Floats, target_sum_of_squares: Floats
) -> float:
    """Return the drift of `weights`: how far they are from solving the normal equations.

    The drift is `rms(residual / sqrt(diagonal)) / (|sqrt(diagonal) * weights| + |targets|)` at the
    worst output. It does not depend on the scale of any node or target, and a fresh Cholesky solve
    leaves a few eps.

    Parameters
    ----------
    weights
        (nodes, outputs) An approximate solution `W` of the normal equations `R @ W = B`.
    residual
        (nodes, outputs) `B - R @ W`.
    diagonal
        (nodes,) The diagonal of `R`, with the ridge.
    target_sum_of_squares
        (outputs,) The squared norm of the targets, centred and weighted as they are in `B`.
    """
    term_sizes = _term_sizes(weights, diagonal, target_sum_of_squares)
    relative_residual = residual / np.where(term_sizes > 0, term_sizes, 1.0)
    squared_norms = (1 / diagonal) @ (relative_residual * relative_residual)
    return float(np.sqrt(squared_norms.max() / len(weights)))


def _term_sizes(weights: Floats, diagonal: Floats, target_sum_of_squares: Floats) -> Floats:
    """Return, for each output, the size of the terms that cancel in the normal equations.

    Rounding errors are proportional to this size. It is the norm of the targets, plus the norm of
    the weights once each is multiplied by the root of its node's entry on the matrix's `diagonal`.
    """
    return np.sqrt(diagonal @ (weights * weights)) + np.sqrt(target_sum_of_squares)


class Safeguards:
    """The checks of one fit's numerical accuracy, and the repairs when it is lost.

    Parameters
    ----------
    system
        The fit's nodes and normal equations.
    engine
        The solver whose weights are checked.
    kind
        What that engine can do. An engine that only grows cannot be repaired.
    enabled
        If false, problems are still measured and noted, but nothing is repaired.

    Attributes
    ----------
    refactorings
        How often a repair has factorised the equations afresh.
    """

    def __init__(
        self, system: RidgeSystem, engine: Engine, kind: EngineKind, enabled: bool
    ) -> None:
        self._system = system
        self._equations = system.equations
        self._engine = engine
        self._enabled = enabled
        self._engine_is_optimal = kind.optimal
        self._can_repair = enabled and not kind.grows_only
        remedy = "Use the ldl engine" if kind.grows_only else "Set model.safeguards: true"
        self._remedy = f"{remedy}, or raise model.ridge."
        self._last_check_repaired = False
        self.refactorings = 0

    def recover(self) -> None:
        """Factorise the equations afresh, after an update of the engine has broken down.

        Raises
        ------
        NumericalError
            If repairs are off or impossible for this engine, or if the equations are singular.
        """
        if not self._can_repair:
            raise NumericalError(
                f"the update broke down at {self._equations.size} nodes: its Schur "
                f"complement is not positive definite. {self._remedy}"
            ) from None
        self._refactor()

    def can_defer_check(self) -> bool:
        """Return whether a grow step's accuracy check may be put off and shared with later steps.

        It may if a repair is unlikely: the last check needed none, and the ridge is large enough
        to rule out ill-conditioning.
        """
        return not self._last_check_repaired and self._is_surely_well_conditioned()

    def measure(self, solutions: list[Solution]) -> None:
        """Set each solution's `drift` (backward error) and `squared_error`, by one product for all.

        A solution may come from an earlier grow step. Its nodes must then be the leading nodes of
        the current equations.
        """
        outputs = len(self._system.split.target_mean)
        max_nodes = max(len(solution.weights) for solution in solutions)
        columns = [slice(index * outputs, (index + 1) * outputs) for index in range(len(solutions))]
        # The weights stand side by side, and zeros pad those of the smaller models.
        all_weights = np.zeros((max_nodes, len(solutions) * outputs), order="F")
        for solution, block in zip(solutions, columns, strict=True):
            all_weights[: len(solution.weights), block] = solution.weights

        left_sides = blas.symmetric_product(self._equations.R[:max_nodes, :max_nodes], all_weights)
        diagonal = self._equations.R.diagonal().copy()
        for solution, block in zip(solutions, columns, strict=True):
            nodes = len(solution.weights)
            self._record_errors(solution, left_sides[:nodes, block], diagonal[:nodes])

    def _record_errors(self, solution: Solution, left_side: Floats, diagonal: Floats) -> None:
        """Set a solution's backward error (`drift`) and training error, from its residual.

        The residual is that of the normal equations. The sum of squared training errors follows
        from the cross-products, without reading a row. It is set to None if the fit is so close
        that rounding could spoil that difference.

        Parameters
        ----------
        solution
            The solution to measure.
        left_side
            (nodes, outputs) The matrix of the equations times the solution's weights.
        diagonal
            (nodes,) The diagonal of that matrix.
        """
        weights = solution.weights
        right_side = self._equations.B[: len(weights)]
        residual = right_side - left_side
        target_squares = self._system.split.target_sum_of_squares
        solution.drift = backward_error(weights, residual, diagonal, target_squares)

        explained = np.vdot(weights, right_side + residual + self._equations.ridge * weights)
        squared_error = float(target_squares.sum() - explained)
        term_sizes = _term_sizes(weights, diagonal, target_squares)
        rounding_error = EPS * float(term_sizes @ term_sizes)
        is_precise = rounding_error < SQUARED_ERROR_PRECISION * squared_error
        solution.squared_error = squared_error if is_precise else None

    def repair(self, solution: Solution) -> None:
        """Bring a solution's backward error (`drift`) within the limit, and note what that took.

        `measure` must have set that error. Iterative refinement comes first. If it fails, the
        equations are factorised afresh. Where repairs are off or impossible, the weights stay as
        they are.

        Raises
        ------
        NumericalError
            If even a fresh factorisation leaves too large an error, or if the weights have
            overflowed and cannot be repaired.
        """
        self._last_check_repaired = False
        drift = solution.drift
        if drift <= MAX_DRIFT:
            return
        if not self._can_repair:
            if not np.isfinite(drift):
                raise NumericalError(f"the weights overflow. {self._remedy}")
            # An engine that does not aim at the ridge solution is far from it by design.
            if self._engine_is_optimal:
                solution.notes.append("drift not repaired")
            return

        self._last_check_repaired = True
        nodes = len(solution.weights)
        method = "refined"
        if not self._refine(solution):
            method = "refactored"
            self._refactor()
            # If the model has grown since this solution, these weights are only a first guess.
            solution.weights = self._engine.W[:nodes]
            self.measure([solution])
            if not self._refine(solution):
                raise self._singular_error()
        is_latest_step = nodes == self._equations.size
        if is_latest_step:
            self._engine.W = solution.weights
        solution.notes.append(f"{method} (drift was {drift:.0e})")

    def check_condition(self, solution: Solution) -> None:
        """Add a note to the solution if the current equations are ill-conditioned.

        The check is needed because a small backward error means little if they are nearly singular.

        Raises
        ------
        NumericalError
            If they are singular in double precision, and the safeguards are enabled.
        """
        if self._is_surely_well_conditioned():
            return
        condition_by_node = self._engine.inverse_diagonal() * self._rounding_scales()
        condition = float(np.abs(condition_by_node).sum())
        # The comparisons are negated so that a NaN counts as too large.
        if not condition < SINGULAR and self._enabled:
            raise self._singular_error()
        if not condition < ILL_CONDITIONED:
            solution.notes.append(f"ill-conditioned ({condition:.0e})")

    def is_safe_with(self, ridges: Floats) -> bool:
        """Return whether the equations cannot be ill-conditioned with this ridge for each node.

        The bound is that of `safe_ridge`, for the nodes scaled so that their ridges are equal.
        """
        scales = self._rounding_scales() - self._equations.ridge
        return bool(ridges.min() > 0 and (scales / ridges).sum() < ILL_CONDITIONED)

    def safe_ridge(self) -> float:
        """Return a ridge above which the current nodes' equations cannot be ill-conditioned.

        The condition is measured as the sum, over the nodes, of each node's diagonal entry in the
        inverse matrix times its scale. That scale is about the node's diagonal entry in the matrix
        itself. No entry of the inverse exceeds `1 / ridge`, so the condition is at most about
        `sum(scales) / ridge`. The result is the ridge at which this bound is `ILL_CONDITIONED`.

        Every scale includes the current ridge once. `ridge_share` is the total of that, and is
        taken off so that the result depends on the nodes alone.
        """
        ridge_share = self._equations.size * self._equations.ridge
        return (float(self._rounding_scales().sum()) - ridge_share) / ILL_CONDITIONED

    def _is_surely_well_conditioned(self) -> bool:
        """Return whether the ridge alone rules out ill-conditioning, which is cheap to tell."""
        return self._equations.ridge > self.safe_ridge()

    def _rounding_scales(self) -> Floats:
        """Return each node's scale, by which the inverse's diagonal is weighted in the condition.

        The scale is the node's diagonal entry in the normal equations, plus a small multiple of its
        squared mean output (`levels`). That addition matters only for a nearly constant node, whose
        variation is lost in the rounding of its mean.
        """
        levels = self._system.pool.layer.shifts[self._system.slots]
        return self._equations.R.diagonal() + np.sqrt(EPS) * self._system.split.weight * levels**2

    def _refine(self, solution: Solution) -> bool:
        """Improve a measured solution's weights by a few rounds of iterative refinement.

        Return whether its backward error (`drift`) ends up within the limit.
        """
        nodes = len(solution.weights)
        matrix = self._equations.R[:nodes, :nodes]
        right_side = self._equations.B[:nodes]
        for _ in range(MAX_REFINEMENTS):
            if solution.drift <= MAX_DRIFT:
                break
            residual = right_side - blas.symmetric_product(matrix, solution.weights)
            solution.weights = solution.weights + self._solve_leading(residual)
            self.measure([solution])
        return solution.drift <= MAX_DRIFT

    def _solve_leading(self, right_side: Floats) -> Floats:
        """Solve the normal equations of just the first `len(right_side)` nodes for `right_side`.

        The engine may have taken in more nodes since the step that is being repaired. This solves
        with all of them, and then takes the later ones out by the formula for pruning.
        """
        leading = len(right_side)
        size = self._equations.size
        solved = self._engine.solve(np.pad(right_side, ((0, size - leading), (0, 0))))
        if leading == size:
            return solved
        later_columns = self._engine.inverse_columns(np.arange(leading, size))
        multipliers = np.linalg.solve(later_columns[leading:], solved[leading:])
        return solved[:leading] - later_columns[:leading] @ multipliers

    def _refactor(self) -> None:
        """Have the engine factorise afresh, and raise `NumericalError` if even that fails."""
        self.refactorings += 1
        try:
            self._engine.refactor()
        except NotPositiveDefinite as error:
            raise self._singular_error(error.position) from None

    def _singular_error(self, position: int | None = None) -> NumericalError:
        """Build the error for singular equations, which suggests a ridge that is large enough.

        `position` is the place in the equations of the node at which a factorisation failed, if
        that is known.
        """
        ridge = self._equations.ridge
        if position is None:
            cause = f"the {self._equations.size} nodes are linearly dependent"
        else:
            node = self._system.ids[position]
            cause = (
                f"node {node} is constant on the training rows or linearly dependent on the others"
            )
        min_ridge = max(self.safe_ridge(), 10 * ridge, MIN_SUGGESTED_RIDGE)
        suggestion = 10.0 ** np.ceil(np.log10(min_ridge))
        return NumericalError(
            f"{cause} to the working precision of the normal equations, and ridge {ridge:g} is too "
            f"small to make up for that. Raise model.ridge to {suggestion:g} or more, use fewer "
            "nodes, or set model.engine: svd, which needs no ridge."
        )


class RankReport(Safeguards):
    """What stands in for the safeguards under the `svd` engine, which needs none of them.

    That engine solves every step afresh, so nothing drifts, and singular normal equations do it no
    harm. Refining its weights by those equations would only spoil them.
    """

    def can_defer_check(self) -> bool:
        """Return True, since no step is ever repaired."""
        return True

    def measure(self, solutions: list[Solution]) -> None:
        """Leave each solution with a drift of 0, and its training error to be read off the rows."""

    def check_condition(self, solution: Solution) -> None:
        """Add a note to the main fit's solution if the cut-off has dropped singular values."""
        rank = cast(SvdEngine, self._engine).rank
        if rank < self._equations.size and self._system.split.fold is None:
            solution.notes.append("rank-deficient")

    def safe_ridge(self) -> float:
        """Return a bound that every ridge is above, including 0."""
        return -np.inf
