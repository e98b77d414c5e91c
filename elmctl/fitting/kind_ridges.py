"""A fit's weights under a ridge that differs from node to node, for trying ridges by kind.

Such equations differ from the fit's own only on the diagonal. The fit's factors are therefore an
excellent preconditioner for conjugate gradients, and a trial costs a few products of O(nodes^2)
where a factorisation would cost O(nodes^3). Only trials are solved in this way. The ridges that win
are applied by scaling the nodes, and the engine then solves exactly.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines import blas
from elmctl.engines.spectrum import factor_with_ridge
from elmctl.fitting.fit import Fit

# The iteration ends once it has resolved all but this share of a trial's change of the weights,
# measured in the norm of the equations.
TOLERANCE = 0.01
# The iteration's condition number is at most the spread of the factors by which a trial's ridges
# differ from the preconditioner's. Beyond this spread, a factorisation is the cheaper way.
MAX_SPREAD = 256
# The preconditioner is renewed once the centre has this spread, so that trials near it iterate.
MAX_CENTRE_SPREAD = 16
# At the largest spread the tolerance takes up to 43 iterations, so only rounding leads to more.
MAX_ITERATIONS = 60


class _Trial(NamedTuple):
    """The weights under a ridge for each node, and what they leave of their equations unsolved."""

    ridges: Floats
    weights: Floats
    residual: Floats


class NearbyRidges:
    """Solves a fit's equations under several vectors of ridges, most of them near a moving centre.

    The centre starts at the fit's own ridge and weights. The fit is never changed.
    """

    def __init__(self, fit: Fit) -> None:
        self._equations = fit.system.equations
        # The preconditioner solves the equations under these ridges.
        self._solved_ridges = np.full(self._equations.size, self._equations.ridge)
        self._solve: Callable[[Floats], Floats] = fit.engine.solve
        self._centre = _Trial(self._solved_ridges, fit.engine.W, np.zeros_like(fit.engine.W))
        self._trials: list[_Trial] = []

    def weights(self, ridges: Floats) -> list[Floats]:
        """Return the (nodes, outputs) weights for each row of the (trials, nodes) ridges."""
        is_near = np.array([self._spread(each) <= MAX_SPREAD for each in ridges])
        near_trials = iter(self._iterate(ridges[is_near]) if is_near.any() else ())
        self._trials = [
            next(near_trials) if is_near[number] else self._factorise(each)
            for number, each in enumerate(ridges)
        ]
        return [trial.weights for trial in self._trials]

    def move_to(self, trial: int) -> None:
        """Make one of the trials of the last call to `weights` the centre."""
        self._centre = self._trials[trial]
        if self._spread(self._centre.ridges) > MAX_CENTRE_SPREAD:
            self._solved_ridges = self._centre.ridges
            factor = factor_with_ridge(self._equations, self._solved_ridges)
            self._solve = partial(blas.cholesky_solve, factor)

    def _spread(self, ridges: Floats) -> float:
        """Return a bound on the condition number of these ridges' equations, preconditioned."""
        ratios = ridges / self._solved_ridges
        return float(max(1.0, ratios.max()) / min(1.0, ratios.min()))

    def _factorise(self, ridges: Floats) -> _Trial:
        """Solve under a ridge for each node, by a Cholesky factorisation."""
        factor = factor_with_ridge(self._equations, ridges)
        weights = blas.cholesky_solve(factor, self._equations.B)
        return _Trial(ridges, weights, np.zeros_like(weights))

    def _iterate(self, ridges: Floats) -> list[_Trial]:
        """Solve under each row of the (trials, nodes) ridges, by conjugate gradients."""
        centre = self._centre
        # All arrays here have the shape (nodes, trials, outputs), or broadcast to it.
        shifts = (ridges - self._solved_ridges).T[:, :, None]
        weights = np.repeat(centre.weights[:, None], len(ridges), axis=1)
        residuals = centre.residual[:, None] + (centre.ridges - ridges).T[:, :, None] * weights

        directions = self._precondition(residuals)
        squares = _column_products(residuals, directions)
        max_squares = TOLERANCE**2 * squares.sum(axis=1)
        # This is the preconditioner's matrix times the directions, known without a product.
        undone_directions = residuals.copy()
        for _ in range(MAX_ITERATIONS):
            images = undone_directions + shifts * directions
            step_sizes = _quotients(squares, _column_products(directions, images))
            weights += step_sizes * directions
            residuals -= step_sizes * images
            solved = self._precondition(residuals)
            previous_squares = squares
            squares = _column_products(residuals, solved)
            if (squares.sum(axis=1) <= max_squares).all():
                break
            carried = _quotients(squares, previous_squares)
            directions = solved + carried * directions
            undone_directions = residuals + carried * undone_directions
        return list(map(_Trial, ridges, weights.swapaxes(0, 1), residuals.swapaxes(0, 1)))

    def _precondition(self, residuals: Floats) -> Floats:
        """Solve the preconditioner's equations for all (nodes, trials, outputs) right sides."""
        return self._solve(residuals.reshape(len(residuals), -1)).reshape(residuals.shape)


def _column_products(first: Floats, second: Floats) -> Floats:
    """Return the (trials, outputs) inner products of two (nodes, trials, outputs) arrays."""
    return np.einsum("ijk,ijk->jk", first, second)


def _quotients(numerators: Floats, denominators: Floats) -> Floats:
    """Divide elementwise, with 0 for a column that is already solved and so has nothing left."""
    return np.divide(
        numerators, denominators, out=np.zeros_like(numerators), where=denominators > 0
    )
