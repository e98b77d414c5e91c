"""The triangular factor of a matrix's QR factorisation, as a sum over blocks of its rows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines import blas

# Rows enter a factor in strips of this many, so that no copy of all of them is needed.
FACTOR_STRIP_ROWS = 256


@dataclass(frozen=True)
class RowFactor:
    """A few rows that stand for all rows of a matrix in any least-squares problem on its columns.

    They are an orthogonal transform of the matrix's rows, so they have its singular values. Adding
    two factors gives that of both matrices stacked. Unlike cross-products, none can be subtracted.

    Attributes
    ----------
    rows
        The square upper triangular factor. A matrix with fewer rows than columns is kept as it is.
    """

    rows: Floats

    @classmethod
    def from_strips(cls, strips: Iterable[Floats], shape: tuple[int, int]) -> "RowFactor":
        """Return the factor of the matrix of this shape whose rows come in `strips`."""
        row_count, column_count = shape
        if row_count < column_count:
            return cls(np.vstack(list(strips)))
        return cls._folded(np.zeros((column_count, column_count), order="F"), strips)

    @classmethod
    def _folded(cls, triangle: Floats, strips: Iterable[Floats]) -> "RowFactor":
        """Return the factor of `triangle`, which is overwritten, with the strips below it."""
        for strip in strips:
            blas.fold_rows(triangle, np.array(strip, order="F"))
        return cls(triangle)

    def __add__(self, other: "RowFactor") -> "RowFactor":
        row_count, column_count = self.rows.shape
        if row_count == column_count:
            return self._folded(np.array(self.rows, order="F"), [other.rows])
        shape = (row_count + len(other.rows), column_count)
        return self.from_strips([self.rows, other.rows], shape)

    def triangle(self) -> Floats:
        """Return the upper triangular factor, which has no more rows than the matrix."""
        row_count, column_count = self.rows.shape
        return self.rows if row_count == column_count else blas.qr_triangle(self.rows)
