"""The baseline engine that never changes the weights of older nodes."""

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines.blas import NotPositiveDefinite, triangular_solve
from elmctl.engines.equations import NormalEquations


class FrozenEngine:
    """Huang's incremental ELM: each new node fits the residuals, and older weights stay frozen.

    This baseline costs O(l) for a node, and by design does not find the ridge solution.
    """

    def __init__(self, equations: NormalEquations) -> None:
        self._equations = equations
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """Do nothing, since this engine has no O(l^2) work for steps to share."""

    def grow(self, count: int) -> None:
        """Fit each new node in turn to the residuals of all nodes before it.

        Node j gets the weights (B[j] - R[:j, j]' W[:j]) / R[j, j]. For a block of new nodes, that
        is a forward substitution with their corner F of the normal equations R W = B.
        """
        R = self._equations.R
        l = len(self.W)
        F = R[l:, l:]
        # A zero on the diagonal is a constant node under a ridge of 0.
        if not F.diagonal().all():
            raise NotPositiveDefinite(l + int(F.diagonal().argmin()))
        new_weights = np.asfortranarray(self._equations.B[l:] - R[:l, l:].T @ self.W)
        triangular_solve(F, new_weights, transpose=True)
        self.W = np.vstack([self.W, new_weights])

    def inverse_diagonal(self) -> Floats:
        """Return 1 / diag(R), in place of the diagonal of the inverse of the equations' matrix R.

        The safeguards judge the conditioning by it, and this engine divides only by diag(R).
        """
        return 1 / self._equations.R.diagonal()
