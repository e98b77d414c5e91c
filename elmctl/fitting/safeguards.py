"""Measuring how far an updated solution is from a fresh one, and repairing it.

Drift is the backward error of R W = B once R is scaled to a unit diagonal. A fresh Cholesky solve
leaves a few eps, whatever the conditioning, so one limit serves every problem.
"""

import numpy as np

from elmctl.arrays import EPS, Floats
from elmctl.engines import EngineKind, blas
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.engines.protocol import Engine
from elmctl.errors import NumericalError
from elmctl.fitting.solution import Solution
from elmctl.fitting.system import RidgeSystem

DRIFT_LIMIT = 100 * EPS
REFINEMENTS = 3
# The condition of the scaled R, measured as trace(inv(R) diag(R)). Predictions lose about
# condition * eps / 100 on smooth problems, and the weights condition * eps.
ILL_CONDITIONED = 1e11
SINGULAR = 1e13
# The training error follows from cross-products until cancellation leaves fewer digits than this.
SQUARED_ERROR_PRECISION = 1e-9


class Safeguards:
    """With `enabled` false it measures and notes, but repairs nothing."""

    def __init__(
        self, system: RidgeSystem, engine: Engine, kind: EngineKind, enabled: bool
    ) -> None:
        self._system, self._equations, self._engine = system, system.equations, engine
        self._enabled, self._optimal = enabled, kind.optimal
        self._repairs = enabled and not kind.grows_only
        remedy = "Use the ldl engine" if kind.grows_only else "Set model.safeguards: true"
        self._remedy = f"{remedy}, or raise model.ridge."
        self.refactorings = 0
        self._recently_repaired = False

    def recover(self) -> None:
        """Fall back on a fresh factorisation after an update has broken down."""
        if not self._repairs:
            raise NumericalError(
                f"the update broke down at {self._equations.size} nodes: its Schur "
                f"complement is not positive definite. {self._remedy}"
            ) from None
        self._refactor()

    def can_wait(self) -> bool:
        """Whether the checks on a grown model can wait, and share one product with later steps."""
        return not self._recently_repaired and self._surely_well_conditioned()

    def measure(self, solutions: list[Solution]) -> None:
        """Set drift and training error. Each solution is of the leading nodes of the equations."""
        equations, outputs = self._equations, len(self._system.split.target_energy)
        size = max(len(solution.weights) for solution in solutions)
        stacked = np.zeros((size, len(solutions) * outputs), order="F")
        for number, solution in enumerate(solutions):
            stacked[: len(solution.weights), number * outputs : (number + 1) * outputs] = (
                solution.weights
            )
        products = blas.symmetric_product(equations.R[:size, :size], stacked)
        diagonal, energy = equations.R.diagonal().copy(), self._system.split.target_energy
        for number, solution in enumerate(solutions):
            W, l = solution.weights, len(solution.weights)
            B = equations.B[:l]
            residual = B - products[:l, number * outputs : (number + 1) * outputs]
            size_of_terms = np.sqrt(diagonal[:l] @ (W * W)) + np.sqrt(energy)
            scaled = residual / np.where(size_of_terms > 0, size_of_terms, 1.0)
            solution.drift = float(np.sqrt(((1 / diagonal[:l]) @ (scaled * scaled)).max() / l))
            squared = float(energy.sum() - np.vdot(W, B + residual + equations.ridge * W))
            rounding = EPS * float(size_of_terms @ size_of_terms)
            solution.squared_error = (
                squared if rounding < SQUARED_ERROR_PRECISION * squared else None
            )

    def repair(self, solution: Solution) -> None:
        """Bring a measured solution within the drift limit: refine, and refactor if that fails."""
        self._recently_repaired = False
        drift = solution.drift
        if drift <= DRIFT_LIMIT:
            return
        if not self._repairs:
            if not np.isfinite(drift):
                raise NumericalError(f"the weights overflow. {self._remedy}")
            if self._optimal:
                solution.notes.append("drift not repaired")
            return
        self._recently_repaired, repair = True, "refined"
        is_current = len(solution.weights) == self._equations.size
        if not self._refine(solution):
            self._refactor()
            repair = "refactored"
            solution.weights = self._engine.W[: len(solution.weights)]
            self.measure([solution])
            if not self._refine(solution):
                raise self._singular()
        if is_current:
            self._engine.W = solution.weights
        solution.notes.append(f"{repair} (drift was {drift:.0e})")

    def check_condition(self, solution: Solution) -> None:
        """Note or refuse an R that is all but singular, where a small drift means little."""
        if self._surely_well_conditioned():
            return
        shares = self._engine.inverse_diagonal() * self._rounding_scales()
        condition = float(np.abs(shares).sum())
        if not condition < SINGULAR and self._enabled:
            raise self._singular()
        if not condition < ILL_CONDITIONED:
            solution.notes.append(f"ill-conditioned ({condition:.0e})")

    def safe_ridge(self) -> float:
        """A ridge from which on the current nodes cannot be ill-conditioned."""
        ridge, size = self._equations.ridge, self._equations.size
        return (float(self._rounding_scales().sum()) - size * ridge) / ILL_CONDITIONED

    def _surely_well_conditioned(self) -> bool:
        """A bound that costs O(l), since no diagonal entry of inv(R) exceeds 1 / ridge."""
        return self._equations.ridge > self.safe_ridge()

    def _rounding_scales(self) -> Floats:
        """diag(R), raised for nodes whose variation is lost in the rounding of their level."""
        levels = self._system.pool.layer.shifts[self._system.slots]
        return self._equations.R.diagonal() + np.sqrt(EPS) * self._system.split.weight * levels**2

    def _refine(self, solution: Solution) -> bool:
        equations, l = self._equations, len(solution.weights)
        for _ in range(REFINEMENTS):
            if solution.drift <= DRIFT_LIMIT:
                break
            residual = equations.B[:l] - blas.symmetric_product(
                equations.R[:l, :l], solution.weights
            )
            solution.weights = solution.weights + self._solve_leading(residual)
            self.measure([solution])
        return solution.drift <= DRIFT_LIMIT

    def _solve_leading(self, right_side: Floats) -> Floats:
        """Solve with a leading block of R, by the pruning formula, as the engine has moved on."""
        engine, l, size = self._engine, len(right_side), self._equations.size
        solved = engine.solve(np.pad(right_side, ((0, size - l), (0, 0))))
        if l == size:
            return solved
        columns = engine.inverse_columns(np.arange(l, size))
        return solved[:l] - columns[:l] @ np.linalg.solve(columns[l:], solved[l:])

    def _refactor(self) -> None:
        self.refactorings += 1
        try:
            self._engine.refactor()
        except NotPositiveDefinite as error:
            raise self._singular(error.position) from None

    def _singular(self, position: int | None = None) -> NumericalError:
        equations = self._equations
        if position is None:
            cause = f"the {equations.size} nodes are linearly dependent"
        else:
            node = self._system.ids[position]
            cause = (
                f"node {node} is constant on the training rows or linearly dependent on the others"
            )
        enough = 10.0 ** np.ceil(np.log10(max(self.safe_ridge(), 10 * equations.ridge, 1e-12)))
        return NumericalError(
            f"{cause}, and ridge {equations.ridge:g} is too small to make the solution unique in "
            f"double precision. Raise model.ridge to {enough:g} or more, or use fewer nodes."
        )
