"""Huang's incremental ELM: each new node fits the residual, and older weights stay as they are.

A baseline. It is O(l) a node, and by design not the optimum.
"""

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines.blas import NotPositiveDefinite, triangular_solve
from elmctl.engines.equations import NormalEquations


class FrozenEngine:
    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """There is no O(l^2) work to share."""

    def grow(self, count: int) -> None:
        """Node j gets (B[j] - R[:j, j]' W[:j]) / R[j, j]: a forward substitution."""
        R, B, l = self._equations.R, self._equations.B, len(self.W)
        F = R[l:, l:]
        if not F.diagonal().all():
            raise NotPositiveDefinite(l + int(F.diagonal().argmin()))
        E = np.asfortranarray(B[l:] - R[:l, l:].T @ self.W)
        triangular_solve(F, E, transpose=True)
        self.W = np.vstack([self.W, E])

    def inverse_diagonal(self) -> Floats:
        """It divides by nothing else."""
        return 1 / self._equations.R.diagonal()
