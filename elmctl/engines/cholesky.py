"""The textbook method: keep the upper triangular X with X'X = R, and update it. O(l^2 b) a step.

The rival that the paper's engines have to beat. It takes fewer flops than `ldl`, but diag(Q), which
ranking nodes by saliency starts from, costs it as much as a factorisation.
"""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.equations import (
    NormalEquations,
    Removal,
    copy_upper,
    square_buffer,
    unit_columns,
)
from elmctl.engines.factor_order import FactorOrder, runs_of_kept_rows

# A substitution is bound by memory, and takes as long for one column as for this many.
SUBSTITUTION_COLUMNS = 6
STRIP = 128  # columns that are moved, or made a triangle again, at a time


class CholeskyEngine:
    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self._buffer = square_buffer(equations.capacity)  # read from its upper triangle only
        self._order = FactorOrder()
        self._half = equations.B.copy()  # inv(X') B, halfway to W
        self._ahead = -1  # the revision of the equations whose staged columns stand beside X
        self._inverse_ahead: Floats | None = None  # those columns of inv(X)
        self.W = equations.B.copy()

    @property
    def _factor(self) -> Floats:
        return self._buffer[: len(self._half), : len(self._half)]

    def look_ahead(self) -> None:
        self._extend_factor(self._equations.staged_R)
        self._ahead = self._equations.revision

    def grow(self, count: int) -> None:
        """X = [[X, Z], [0, chol(F - Z'Z)]] with Z = inv(X') P, and W by back substitution."""
        equations, l = self._equations, len(self._half)
        looked_ahead = self._ahead == equations.revision
        if not looked_ahead:
            if not l:
                self.refactor()
                return
            self._extend_factor(equations.R)
        new = self._buffer[: l + count, l : l + count]
        half = np.asfortranarray(equations.B[l:] - new[:l].T @ self._half)
        blas.triangular_solve(new[l:], half, transpose=True)
        self._half = np.vstack([self._half, half])
        self._order.append(count)
        if looked_ahead and count < max(SUBSTITUTION_COLUMNS, half.shape[1]):
            W = self._order.to_equations(self._newest_inverse_columns(count) @ half)
            W[:l] += self.W
            self.W = W
        else:
            self.W = self._back_substituted(np.array(self._half, order="F"))

    def _extend_factor(self, R: Floats) -> None:
        """For all nodes of R that are new. The first columns of a wide block suit a narrow one."""
        l = len(self._half)
        Z = self._order.to_factor(R[:l, l:])
        blas.triangular_solve(self._factor, Z, transpose=True)
        corner = np.asfortranarray(R[l:, l:] - Z.T @ Z)
        blas.cholesky(corner)
        self._buffer[:l, l : len(R)], self._buffer[l : len(R), l : len(R)] = Z, corner
        self._inverse_ahead = None

    def _newest_inverse_columns(self, count: int) -> Floats:
        """Of inv(X). Small steps share one solve for all staged nodes."""
        size, staged = len(self._half), len(self._equations.staged_R)
        if self._inverse_ahead is None:
            self._inverse_ahead = np.eye(staged, staged - size + count, count - size, order="F")
            blas.triangular_solve(self._buffer[:staged, :staged], self._inverse_ahead)
        stop = self._inverse_ahead.shape[1] - (staged - size)
        return self._inverse_ahead[:size, stop - count : stop]

    def prune(self, removal: Removal) -> None:
        """With columns r gone, reflections fold rows r into the triangle that the others form."""
        rows = self._order.remove(removal)
        kept = np.delete(np.arange(len(self._half)), rows)
        loose = self._close_gaps(rows, kept)
        half, loose_half = (np.asfortranarray(self._half[own]) for own in (kept, rows))
        self._half = half
        X = self._factor
        for start in range(rows[0], len(kept), STRIP):
            stop = min(start + STRIP, len(kept))
            reached = np.searchsorted(rows, kept[stop - 1])  # later rows are 0 in these columns
            own = loose[:reached, start:stop]
            reflectors = blas.fold_rows(X[start:stop, start:stop], own)
            blas.fold_alike(own, reflectors, X[start:stop, stop:], loose[:reached, stop:])
            blas.fold_alike(own, reflectors, half[start:stop], loose_half[:reached])
        self.W = self._back_substituted(half.copy(order="F"))

    def _close_gaps(self, rows: Ints, kept: Ints) -> Floats:
        """Leave X[k, k] in the leading corner, and return X[r, k]."""
        X, runs = self._factor, runs_of_kept_rows(rows, len(self._factor))
        loose = np.asfortranarray(np.where(rows[:, None] < kept, X[np.ix_(rows, kept)], 0.0))
        for start in range(rows[0], len(kept), STRIP):
            columns = kept[start : start + STRIP]
            strip = X.T[columns, : columns[-1] + 1].T
            for low, high, shift in runs[: 1 + np.searchsorted(rows, columns[-1])]:
                run = strip[low:high]
                X[low - shift : low - shift + len(run), start : start + len(columns)] = run
        return loose

    def refactor(self) -> None:
        l, self._ahead = self._equations.size, -1
        self._half, self._order = np.array(self._equations.B, order="F"), FactorOrder(l)
        copy_upper(self._equations.R, self._factor)
        blas.cholesky(self._factor)
        blas.triangular_solve(self._factor, self._half, transpose=True)
        self.W = self._back_substituted(self._half.copy(order="F"))

    def solve(self, right_side: Floats) -> Floats:
        Z = self._order.to_factor(right_side)
        blas.triangular_solve(self._factor, Z, transpose=True)
        return self._back_substituted(Z)

    def inverse_diagonal(self) -> Floats:
        return self._order.to_equations(blas.cholesky_inverse_diagonal(self._factor))

    def inverse_columns(self, positions: Ints) -> Floats:
        return self.solve(unit_columns(len(self._half), positions))

    def _back_substituted(self, Z: Floats) -> Floats:
        blas.triangular_solve(self._factor, Z)
        return self._order.to_equations(Z)
