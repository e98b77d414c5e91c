"""The engine that updates the inverse matrix itself. `protocol.py` explains the letters."""

import numpy as np

from elmctl.arrays import EPS, Floats, Ints
from elmctl.engines import blas
from elmctl.engines.equations import (
    NormalEquations,
    Removal,
    copy_upper,
    square_buffer,
    symmetric_columns,
)
from elmctl.engines.protocol import NO_REVISION

MAX_REFINEMENTS = 4


class InverseEngine:
    """Zhu's block updates of Q, the inverse of the normal equations' matrix, at O(l^2 b) a step.

    This is the fastest engine for pruning. Growth needs iterative refinement to stay accurate,
    which makes it about three times the work of `ldl`. With `refine` false, growth runs as printed
    in the paper.
    """

    def __init__(self, equations: NormalEquations, refine: bool) -> None:
        self._equations = equations
        self._max_refinements = MAX_REFINEMENTS if refine else 0
        self._buffer = square_buffer(equations.capacity)
        # Only the upper triangle of Q is valid.
        self._Q = self._buffer[:0, :0]
        # These columns of N are for nodes not yet admitted, and hold for `_prepared_revision`.
        self._pending_N = self._Q
        self._prepared_revision = NO_REVISION
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """Compute the inverse's update for all staged nodes, for `grow` to apply in parts."""
        self._pending_N = self._growth_factor(self._equations.staged_R)
        self._prepared_revision = self._equations.revision

    def grow(self, count: int) -> None:
        """Extend the inverse Q and the weights W by the `count` nodes just admitted.

        In the paper, Q becomes [[Q - Z T', T], [T', G]] and W becomes [W + T E; G E], where
        Z = Q P, G = inv(C) and T = -Z G. With G = J J' and N = [-Z; I] J, that is the same as
        padding Q with zeros and adding N N'. In this form the update is symmetric by construction,
        and touches only one triangle.
        """
        R = self._equations.R
        l = len(self.W)
        if self._prepared_revision != self._equations.revision:
            if l == 0:
                # There is nothing to update, and a fresh factorisation works in place.
                self.refactor()
                return
            self._pending_N = self._growth_factor(R)
        N = self._pending_N[: l + count, :count]
        self._pending_N = self._pending_N[:, count:]
        self._Q = self._buffer[: l + count, : l + count]
        self._Q[:, l:] = 0.0
        blas.symmetric_update(self._Q, N, 1.0)

        # E holds the products of the new nodes with the residuals of the old model.
        E = self._equations.B[l:] - R[:l, l:].T @ self.W
        W = N @ (N[l:].T @ E)
        W[:l] += self.W
        self.W = W

    def _growth_factor(self, R: Floats) -> Floats:
        """Return the N for which inv(R) is the current inverse, padded with zeros, plus N N'.

        `R` is the normal equations' matrix with new nodes appended, and N has a column for each.
        The bottom block of N is upper triangular, so its first columns also serve a step that adds
        only the first of those nodes.
        """
        l = len(self.W)
        P = R[:l, l:]
        F = R[l:, l:]
        Z = self._refined_solve(R[:l, :l], P)
        N = np.empty((len(R), len(F)), order="F")
        N[l:] = blas.inverse_root(F - P.T @ Z)
        np.matmul(Z, -N[l:], out=N[:l])
        return N

    def _refined_solve(self, R: Floats, P: Floats) -> Floats:
        """Solve R Z = P with the kept inverse of R, and improve Z by iterative refinement.

        The inverse alone leaves a residual of about cond(R) * eps. That is too much for the Schur
        complement computed from Z, which is a small difference of large numbers.
        """
        Z = self.solve(P)
        norm = np.linalg.norm(P)
        if norm == 0:
            return Z
        contraction = None
        for _ in range(self._max_refinements):
            residual = P - blas.symmetric_product(R, Z)
            Z += self.solve(residual)
            # Every round shrinks the residual by about the factor that the first solve did, so the
            # residual that is left can be predicted without another product.
            relative_residual = np.linalg.norm(residual) / norm
            if contraction is None:
                contraction = relative_residual
            if relative_residual * contraction <= EPS:
                break
        return Z

    def prune(self, removal: Removal) -> None:
        """Take the removed nodes r out of the inverse Q and the weights W, keeping the nodes k.

        With T = Q[k, r] and G = Q[r, r], Q becomes Q[k, k] - T inv(G) T', and W becomes
        W[k] - T inv(G) W[r].
        """
        columns = self.inverse_columns(removal.removed)
        J = blas.inverse_root(columns[removal.removed])  # J J' = inv(G)
        N = columns[removal.kept] @ J
        removal.close_holes(self._Q)
        self._Q = self._buffer[: len(N), : len(N)]
        blas.symmetric_update(self._Q, N, -1.0)
        self.W = self.W[removal.kept] - N @ (J.T @ self.W[removal.removed])

    def refactor(self) -> None:
        """Compute the weights and the inverse afresh, from a Cholesky factorisation in place."""
        l = self._equations.size
        self._prepared_revision = NO_REVISION
        self._Q = self._buffer[:l, :l]
        copy_upper(self._equations.R, self._Q)
        blas.cholesky(self._Q)
        self.W = blas.cholesky_solve(self._Q, self._equations.B)
        blas.cholesky_invert(self._Q)

    def solve(self, right_side: Floats) -> Floats:
        """Solve the normal equations for another right side, by multiplying with the inverse."""
        return blas.symmetric_product(self._Q, right_side)

    def inverse_diagonal(self) -> Floats:
        """Return a copy of the diagonal of the inverse of the normal equations' matrix."""
        return self._Q.diagonal().copy()

    def inverse_columns(self, positions: Ints) -> Floats:
        """Return the columns at `positions` of the inverse of the normal equations' matrix."""
        return symmetric_columns(self._Q, positions)
