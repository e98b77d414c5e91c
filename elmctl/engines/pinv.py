"""The baseline engine that grows a pseudo-inverse. `protocol.py` explains the letters."""

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines import blas
from elmctl.engines.equations import NormalEquations
from elmctl.engines.protocol import BaselineRows


class PinvEngine:
    """An engine that grows the regularised pseudo-inverse A = Q H' (Li et al. 2016).

    This baseline runs as published, at O(K l b) a step. Zhu's algorithms replace the number of rows
    K in that cost by the number of nodes l.
    """

    def __init__(self, equations: NormalEquations, rows: BaselineRows) -> None:
        self._equations = equations
        self._rows = rows
        self._Y = rows.targets()
        self._H = np.empty((len(self._Y), equations.capacity), order="F")
        # A is kept transposed, so that each node is a contiguous column.
        self._A_transposed = np.empty_like(self._H)
        self._inverse_diagonal = np.zeros(0)
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """Do nothing, since every step of the published method stands alone."""

    def grow(self, count: int) -> None:
        """Extend the pseudo-inverse A by `count` new nodes, and compute the weights W = A Y.

        Z = A Hn regresses the new nodes' outputs Hn on the old ones H. With the Schur complement C,
        the new rows of A are An = inv(C) (Hn - H Z)', and its old rows become A - Z An.
        """
        R = self._equations.R
        l = len(self.W)
        H = self._H[:, :l]
        A_transposed = self._A_transposed[:, :l]
        Hn = self._rows.newest_hidden()
        self._H[:, l : l + count] = Hn

        Z = A_transposed.T @ Hn
        J = blas.inverse_root(R[l:, l:] - R[:l, l:].T @ Z)  # J J' = inv(C)
        An_transposed = (Hn - H @ Z) @ (J @ J.T)
        self._A_transposed[:, l : l + count] = An_transposed
        blas.subtract_product(A_transposed, An_transposed, Z)
        self.W = self._A_transposed[:, : l + count].T @ self._Y

        # The method does not need diag(Q), but the safeguards judge the conditioning by it.
        old_diagonal = self._inverse_diagonal + ((Z @ J) ** 2).sum(axis=1)
        self._inverse_diagonal = np.append(old_diagonal, (J**2).sum(axis=1))

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of the inverse of the equations' matrix, which `grow` maintains."""
        return self._inverse_diagonal
