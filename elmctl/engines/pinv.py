"""Growth of the regularised pseudo-inverse A = Q H' (Li et al. 2016): O(K l b) a step.

A baseline, run as published. The paper's algorithms replace the K rows in that cost by l.
"""

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines import blas
from elmctl.engines.equations import NormalEquations
from elmctl.engines.protocol import TrainingRows


class PinvEngine:
    def __init__(self, equations: NormalEquations, rows: TrainingRows) -> None:
        self._equations, self._rows = equations, rows
        self._Y = rows.targets()
        self._H = np.empty((len(self._Y), equations.capacity), order="F")
        self._At = np.empty_like(self._H)  # A', so that a node is a column
        self._diagonal = np.zeros(0)
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """As published, every step stands alone."""

    def grow(self, count: int) -> None:
        """Z = A Hn, An = inv(C) (Hn - H Z)', A = [A - Z An; An] and W = A Y."""
        R, l = self._equations.R, len(self.W)
        H, At = self._H[:, :l], self._At[:, :l]
        Hn = self._H[:, l : l + count] = self._rows.newest_hidden()
        Z = At.T @ Hn
        J = blas.inverse_root(R[l:, l:] - R[:l, l:].T @ Z)
        Ant = self._At[:, l : l + count] = (Hn - H @ Z) @ (J @ J.T)
        blas.subtract_product(At, Ant, Z)
        self.W = self._At[:, : l + count].T @ self._Y
        self._diagonal = np.append(self._diagonal + ((Z @ J) ** 2).sum(axis=1), (J**2).sum(axis=1))

    def inverse_diagonal(self) -> Floats:
        return self._diagonal
