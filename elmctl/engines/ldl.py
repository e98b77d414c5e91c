"""The engine that updates the LDL' factors of the inverse. `protocol.py` explains the letters."""

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.equations import NormalEquations, Removal, copy_upper, square_buffer
from elmctl.engines.factor_order import FactorOrder
from elmctl.engines.protocol import NO_REVISION
from elmctl.engines.rotations import MAX_ROTATED_ROWS, rotate_out

# The inverse's diagonal is summed over this many columns of L at a time, which stay in the cache.
STRIP_COLUMNS = 32


class LdlEngine:
    """Zhu's block updates of Q = L D L', the inverse of the equations' matrix, at O(l^2 b) a step.

    Q itself is never formed. This is the default engine. Of the paper's two methods it is the
    faster to grow, and it is as accurate as a Cholesky solve without any refinement.
    """

    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        # L is the leading corner of this buffer, which is always zero below the diagonal.
        self._buffer = square_buffer(equations.capacity)
        self._D = np.zeros(0)
        # These entries of D are for nodes not yet admitted, whose columns stand ready beside L.
        # Both hold for `_prepared_revision` of the equations.
        self._pending_S = np.zeros(0)
        self._prepared_revision = NO_REVISION
        self._order = FactorOrder()
        self.W = equations.B.copy()

    @property
    def _L(self) -> Floats:
        """A view of the current nodes' unit upper triangular factor L of the inverse L D L'."""
        return self._buffer[: len(self._D), : len(self._D)]

    def look_ahead(self) -> None:
        """Compute the factors' columns for all staged nodes at once, for `grow` to use in parts."""
        self._prepare_columns(self._equations.staged_R)
        self._prepared_revision = self._equations.revision

    def grow(self, count: int) -> None:
        """Extend the inverse's factors L D L' and the weights W by the `count` nodes just admitted.

        L becomes [[L, U], [0, V]], D becomes diag(D, S), and W becomes [W + U S V'E; V S V'E]. The
        blocks U, V and S are computed here unless `look_ahead` has prepared them.
        """
        R = self._equations.R
        l = len(self._D)
        if self._prepared_revision != self._equations.revision:
            if l == 0:
                # There is nothing to update, and a fresh factorisation works in place.
                self.refactor()
                return
            self._prepare_columns(R)
        UV = self._buffer[: l + count, l : l + count]
        S = self._pending_S[:count]
        self._pending_S = self._pending_S[count:]
        self._D = np.concatenate([self._D, S])
        self._order.append(count)

        # E holds the products of the new nodes with the residuals of the old model.
        E = self._equations.B[l:] - R[:l, l:].T @ self.W
        W = self._order.to_equations(UV @ (S[:, None] * (UV[l:].T @ E)))
        W[:l] += self.W
        self.W = W

    def _prepare_columns(self, R: Floats) -> None:
        """Compute what the new nodes of the enlarged `R` add to the inverse's factors L D L'.

        The new columns [U; V] are written into the buffer beside L, and the new entries S of D are
        kept as pending. For the Schur complement C, they satisfy V S V' = inv(C) and
        U = -L D L'P V. V is upper triangular, so the first columns also serve a step that adds only
        the first of these nodes.
        """
        l = len(self._D)
        P = R[:l, l:]
        F = R[l:, l:]
        # With Z = sqrt(D) L'P, the Schur complement is F - Z'Z.
        Z = self.half_solve(P)
        J = blas.inverse_root(F - Z.T @ Z)  # J = V sqrt(S)

        # With Z = -D L'P, U is L Z V.
        Z *= -np.sqrt(self._D)[:, None]
        UV = self._buffer[: len(R), l : len(R)]
        UV[l:] = J / J.diagonal()
        self._pending_S = J.diagonal() ** 2
        np.matmul(Z, UV[l:], out=UV[:l])
        blas.unit_triangular_multiply(self._L, UV[:l])

    def look_ahead_to_prune(self, positions: Ints, count: int) -> None:
        """Move the nodes of several pruning steps to the bottom of L, the first to go lowest.

        One sweep of rotations then serves all those steps, each of which only cuts the last rows
        and columns off the triangle.
        """
        rows = self._order.rows_to_move(positions, count)
        b = len(rows)
        if b == 0:
            return
        l = len(self._D)
        ascending = np.sort(rows)
        kept_D, U, V = rotate_out(self._L, self._D, ascending)
        # Putting V's rows in the order of leaving spoils its triangle, which a rotation restores.
        V, rotation = blas.rq_factorise(V[np.searchsorted(ascending, rows)])
        root_S = V.diagonal()
        self._buffer[: l - b, l - b : l] = U @ (rotation / root_S)
        self._buffer[l - b : l, l - b : l] = np.triu(V) / root_S
        self._D = np.concatenate([kept_D, root_S**2])
        self._order.move_to_end(rows)
        self._prepared_revision = NO_REVISION

    def prune(self, removal: Removal) -> None:
        """Take the removed nodes r out of the inverse's factors L D L' and the weights W.

        Their rows move to the bottom of L, and rotations make it a triangle [[L, U], [0, V]] again.
        The weights of the kept nodes k then become W[k] - U inv(V) W[r].
        """
        W = self._order.to_factor(self.W)
        rows = self._order.remove(removal)
        # Blocks of rows go from the bottom up, so that the rows still to go keep their numbers.
        for stop in range(len(rows), 0, -MAX_ROTATED_ROWS):
            block = rows[max(0, stop - MAX_ROTATED_ROWS) : stop]
            self._D, U, V = rotate_out(self._L, self._D, block)
            blas.triangular_invert(V)
            W = np.delete(W, block, axis=0) - U @ (V @ W[block])
        self.W = self._order.to_equations(W)

    def refactor(self) -> None:
        """Compute the weights and the inverse's factors L D L' afresh from the normal equations.

        The inverse of their Cholesky factor is L sqrt(D), so dividing its columns by their diagonal
        entries gives L.
        """
        l = self._equations.size
        self._prepared_revision = NO_REVISION
        L = self._buffer[:l, :l]
        copy_upper(self._equations.R, L)
        try:
            blas.cholesky(L)
        finally:
            # The buffer must be zero below the diagonal even if the factorisation fails.
            blas.clear_below_diagonal(L)
        self.W = blas.cholesky_solve(L, self._equations.B)
        blas.triangular_invert(L)
        root_D = L.diagonal().copy()
        L /= root_D
        self._D = root_D**2
        self._order = FactorOrder(l)

    def solve(self, right_side: Floats) -> Floats:
        """Solve the normal equations for another right side, by multiplying it with L D L'."""
        Z = self._order.to_factor(right_side)
        blas.unit_triangular_multiply(self._L, Z, transpose=True)
        return self._multiply_by_LD(Z)

    def half_solve(self, right_side: Floats) -> Floats:
        """Return sqrt(D) L' right_side, whose rows are in the factor's order."""
        Z = self._order.to_factor(right_side)
        blas.unit_triangular_multiply(self._L, Z, transpose=True)
        Z *= np.sqrt(self._D)[:, None]
        return Z

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of the inverse L D L', whose entry i is the sum of L[i]^2 * D."""
        L = self._L
        diagonal = np.zeros(len(self._D))
        for start in range(0, len(L), STRIP_COLUMNS):
            stop = start + STRIP_COLUMNS
            diagonal[:stop] += np.square(L[:stop, start:stop]) @ self._D[start:stop]
        return self._order.to_equations(diagonal)

    def inverse_columns(self, positions: Ints) -> Floats:
        """Return these nodes' columns of the inverse L D L', as L D times their rows of L."""
        rows = self._order.rows_of(positions)
        return self._multiply_by_LD(np.asfortranarray(self._L[rows].T))

    def _multiply_by_LD(self, Z: Floats) -> Floats:
        """Return L D Z with its rows in the equations' order, overwriting `Z`.

        This is the second half of a product with the inverse L D L'. `Z` is in the factor's order.
        """
        Z *= self._D[:, None]
        blas.unit_triangular_multiply(self._L, Z)
        return self._order.to_equations(Z)
