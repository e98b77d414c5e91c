"""A fresh Cholesky solve at every step: O(l^3), and the reference of `compare`.

Pick it for models of a few hundred nodes, or for steps that change most of the model.
"""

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
    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self._buffer = square_buffer(equations.capacity)
        self._factor = self._buffer[:0, :0]
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """Nothing carries over from step to step."""

    def grow(self, count: int) -> None:
        self.refactor()

    def prune(self, removal: Removal) -> None:
        self.refactor()

    def refactor(self) -> None:
        self._factorise(self._equations)

    def _factorise(self, equations: NormalEquations) -> None:
        self._factor = self._buffer[: equations.size, : equations.size]
        copy_upper(equations.R, self._factor)
        blas.cholesky(self._factor)
        self.W = self.solve(equations.B)

    def solve(self, right_side: Floats) -> Floats:
        return blas.cholesky_solve(self._factor, right_side)

    def inverse_diagonal(self) -> Floats:
        return blas.cholesky_inverse_diagonal(self._factor)

    def inverse_columns(self, positions: Ints) -> Floats:
        return self.solve(unit_columns(len(self._factor), positions))
