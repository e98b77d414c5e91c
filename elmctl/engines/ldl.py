"""Zhu's block updates of the inverse LDL' factors: O(l^2 b) a step, and Q is never formed.

The default: of the paper's two the faster to grow, and as accurate as Cholesky without refinement.
"""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.equations import NormalEquations, Removal, copy_upper, square_buffer
from elmctl.engines.factor_order import FactorOrder
from elmctl.engines.rotations import MOST_ROWS, rotate_out


class LdlEngine:
    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self._buffer = square_buffer(equations.capacity)  # always zero under the diagonal
        self._D = np.zeros(0)
        self._S = np.zeros(0)  # of the nodes whose columns stand ready beside L
        self._ahead = -1  # the revision of the equations that those belong to
        self._order = FactorOrder()
        self.W = equations.B.copy()

    @property
    def _L(self) -> Floats:
        return self._buffer[: len(self._D), : len(self._D)]

    def look_ahead(self) -> None:
        self._extend_factors(self._equations.staged_R)
        self._ahead = self._equations.revision

    def grow(self, count: int) -> None:
        """L = [[L, U], [0, V]], D = diag(D, S) and W = [W + U S V'E; V S V'E]."""
        R, B, l = self._equations.R, self._equations.B, len(self._D)
        if self._ahead != self._equations.revision:
            if not l:  # C is all of R, and its factorisation is best done in place
                self.refactor()
                return
            self._extend_factors(R)
        UV = self._buffer[: l + count, l : l + count]
        S, self._S = self._S[:count], self._S[count:]
        self._D = np.concatenate([self._D, S])
        self._order.append(count)
        E = B[l:] - R[:l, l:].T @ self.W
        W = self._order.to_equations(UV @ (S[:, None] * (UV[l:].T @ E)))
        W[:l] += self.W
        self.W = W

    def _extend_factors(self, R: Floats) -> None:
        """U, V and S for all nodes of R that are new.

        V is triangular, so the first columns of a wide block are those of a narrow one.
        """
        l = len(self._D)
        P, F = R[:l, l:], R[l:, l:]
        Z = self._order.to_factor(P)
        blas.unit_triangular_multiply(self._L, Z, transpose=True)
        root = np.sqrt(self._D)[:, None]
        Z *= root
        J = blas.inverse_root(F - Z.T @ Z)  # J J' = inv(C) = V S V'
        Z *= -root
        UV = self._buffer[: len(R), l : len(R)]
        UV[l:], self._S = J / J.diagonal(), J.diagonal() ** 2
        np.matmul(Z, UV[l:], out=UV[:l])
        blas.unit_triangular_multiply(self._L, UV[:l])

    def prune(self, removal: Removal) -> None:
        """W = W[k] - U inv(V) W[r], once rows r are at the bottom and L is a triangle again."""
        W = self._order.to_factor(self.W)
        rows = self._order.remove(removal)
        # From the bottom, so that the rest keep their place.
        for stop in range(len(rows), 0, -MOST_ROWS):
            block = rows[max(0, stop - MOST_ROWS) : stop]
            self._D, U, V = rotate_out(self._L, self._D, block)
            blas.triangular_invert(V)
            W = np.delete(W, block, axis=0) - U @ (V @ W[block])
        self.W = self._order.to_equations(W)

    def refactor(self) -> None:
        l, self._ahead = self._equations.size, -1
        L = self._buffer[:l, :l]
        copy_upper(self._equations.R, L)
        try:
            blas.cholesky(L)
        finally:
            blas.clear_below_diagonal(L)
        self.W = blas.cholesky_solve(L, self._equations.B)
        blas.triangular_invert(L)
        root = L.diagonal().copy()
        L /= root
        self._D, self._order = root**2, FactorOrder(l)

    def solve(self, right_side: Floats) -> Floats:
        Z = self._order.to_factor(right_side)
        blas.unit_triangular_multiply(self._L, Z, transpose=True)
        return self._times_LD(Z)

    def inverse_diagonal(self) -> Floats:
        L, diagonal = self._L, np.zeros(len(self._D))
        for start in range(0, len(L), 32):
            stop = start + 32
            diagonal[:stop] += np.square(L[:stop, start:stop]) @ self._D[start:stop]
        return self._order.to_equations(diagonal)

    def inverse_columns(self, positions: Ints) -> Floats:
        rows = self._order.rows_of(positions)
        return self._times_LD(np.asfortranarray(self._L[rows].T))

    def _times_LD(self, Z: Floats) -> Floats:
        Z *= self._D[:, None]
        blas.unit_triangular_multiply(self._L, Z)
        return self._order.to_equations(Z)
