"""The engine that solves the normal equations afresh at every step."""

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.equations import (
    NormalEquations,
    Removal,
    copy_upper,
    square_buffer,
    unit_columns,
)


class DirectEngine:
    """An engine that makes a new Cholesky factorisation at every step, at a cost of O(l^3).

    It is the reference of `elmctl compare`. Pick it for models of a few hundred nodes, or for steps
    that change most of the model.
    """

    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self._buffer = square_buffer(equations.capacity)
        self._factor = self._buffer[:0, :0]
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """Do nothing, since no work carries over from one step to the next."""

    def grow(self, count: int) -> None:
        """Solve afresh. The equations already hold the new nodes, so `count` is not needed."""
        self.refactor()

    def prune(self, removal: Removal) -> None:
        """Solve afresh. The equations have already lost the nodes, so `removal` is not needed."""
        self.refactor()

    def refactor(self) -> None:
        """Factorise the current normal equations, and solve them for the weights."""
        self._factorise(self._equations)

    def _factorise(self, equations: NormalEquations) -> None:
        """Keep the Cholesky factor of these equations' matrix, and solve them for the weights."""
        self._factor = self._buffer[: equations.size, : equations.size]
        copy_upper(equations.R, self._factor)
        blas.cholesky(self._factor)
        self.W = self.solve(equations.B)

    def solve(self, right_side: Floats) -> Floats:
        """Solve the normal equations for another right side, with the kept Cholesky factor."""
        return blas.cholesky_solve(self._factor, right_side)

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of the inverse of the normal equations' matrix, in O(l^3)."""
        return blas.cholesky_inverse_diagonal(self._factor)

    def inverse_columns(self, positions: Ints) -> Floats:
        """Return these columns of the inverse matrix, by solving for columns of the identity."""
        return self.solve(unit_columns(len(self._factor), positions))
