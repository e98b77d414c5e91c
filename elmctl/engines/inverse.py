"""Zhu's block updates of Q = inv(R): O(l^2 b) a step.

The fastest engine for pruning. Growth needs iterative refinement to stay accurate, which makes it
about three times the work of `ldl`.
"""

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

MAX_REFINEMENTS = 4


class InverseEngine:
    def __init__(self, equations: NormalEquations, refine: bool) -> None:
        self._equations = equations
        self._refinements = MAX_REFINEMENTS if refine else 0
        self._buffer = square_buffer(equations.capacity)
        self._Q = self._buffer[:0, :0]  # upper triangle
        self._N = self._Q  # of the nodes still to be admitted
        self._ahead = -1  # the revision of the equations that it belongs to
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        self._N = self._directions(self._equations.staged_R)
        self._ahead = self._equations.revision

    def grow(self, count: int) -> None:
        """Q = [[Q - Z T', T], [T', G]] and W = [W + T E; G E], with G = inv(C) and T = -Z G.

        With G = J J', all four blocks of Q gain N N' for N = [-Z; I] J. In that form the update is
        symmetric by construction and touches one triangle only.
        """
        R, B, l = self._equations.R, self._equations.B, len(self.W)
        if self._ahead != self._equations.revision:
            if not l:  # C is all of R, and its factorisation is best done in place
                self.refactor()
                return
            self._N = self._directions(R)
        N, self._N = self._N[: l + count, :count], self._N[:, count:]
        self._Q = self._buffer[: l + count, : l + count]
        self._Q[:, l:] = 0.0
        blas.symmetric_update(self._Q, N, 1.0)
        E = B[l:] - R[:l, l:].T @ self.W
        W = N @ (N[l:].T @ E)
        W[:l] += self.W
        self.W = W

    def _directions(self, R: Floats) -> Floats:
        """N for all nodes of R that are new. J is triangular, so N's first columns suit fewer."""
        l = len(self.W)
        P, F = R[:l, l:], R[l:, l:]
        Z = self._refined_solve(R[:l, :l], P)
        N = np.empty((len(R), len(F)), order="F")
        N[l:] = blas.inverse_root(F - P.T @ Z)
        np.matmul(Z, -N[l:], out=N[:l])
        return N

    def _refined_solve(self, R: Floats, P: Floats) -> Floats:
        """Z = inv(R) P. Q P alone leaves a residual of cond(R) eps, which C cannot bear."""
        Z = self.solve(P)
        size, contraction = np.linalg.norm(P), None
        for _ in range(self._refinements if size else 0):
            residual = P - blas.symmetric_product(R, Z)
            Z += self.solve(residual)
            # Every pass shrinks the residual by about the factor that the first solve did.
            before = np.linalg.norm(residual) / size
            contraction = before if contraction is None else contraction
            if before * contraction <= EPS:
                break
        return Z

    def prune(self, removal: Removal) -> None:
        """Q = Q[k, k] - T inv(G) T' and W = W[k] - T inv(G) W[r]."""
        columns = self.inverse_columns(removal.removed)
        J = blas.inverse_root(columns[removal.removed])
        N = columns[removal.kept] @ J
        removal.close_holes(self._Q)
        self._Q = self._buffer[: len(N), : len(N)]
        blas.symmetric_update(self._Q, N, -1.0)
        self.W = self.W[removal.kept] - N @ (J.T @ self.W[removal.removed])

    def refactor(self) -> None:
        l, self._ahead = self._equations.size, -1
        self._Q = self._buffer[:l, :l]
        copy_upper(self._equations.R, self._Q)
        blas.cholesky(self._Q)
        self.W = blas.cholesky_solve(self._Q, self._equations.B)
        blas.cholesky_invert(self._Q)

    def solve(self, right_side: Floats) -> Floats:
        return blas.symmetric_product(self._Q, right_side)

    def inverse_diagonal(self) -> Floats:
        return self._Q.diagonal().copy()

    def inverse_columns(self, positions: Ints) -> Floats:
        return symmetric_columns(self._Q, positions)
