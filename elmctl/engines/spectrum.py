"""The weights for a whole grid of ridges, from one decomposition of H'H.

H'H = O T O' with O orthogonal and T tridiagonal, so W = O inv(T + ridge I) O'B. That is the first
half of an eigendecomposition, and the second half is needed only for leverages.
"""

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines import blas
from elmctl.engines.equations import NormalEquations


class Spectrum:
    def __init__(self, equations: NormalEquations) -> None:
        self._reflectors = np.array(equations.R, order="F")
        np.fill_diagonal(self._reflectors, equations.energy)
        self._diagonal, self._beside, self._scalars = blas.tridiagonalise(self._reflectors)
        self._B = np.array(equations.B, order="F")
        blas.apply_reflectors(self._reflectors, self._scalars, self._B, transpose=True)

    def least_eigenvalue(self) -> float:
        return max(blas.least_of_tridiagonal(self._diagonal, self._beside), 0.0)

    def weights(self, ridges: Floats) -> list[Floats]:
        solved = [
            blas.tridiagonal_solve(self._diagonal + ridge, self._beside, self._B)
            for ridge in ridges
        ]
        W = np.asfortranarray(np.hstack(solved))
        blas.apply_reflectors(self._reflectors, self._scalars, W)
        return np.hsplit(W, len(ridges))

    def eigenpairs(self) -> tuple[Floats, Floats]:
        from scipy.linalg import eigh_tridiagonal  # slow to import, and only leverages need it

        values, vectors = eigh_tridiagonal(self._diagonal, self._beside)
        vectors = np.asfortranarray(vectors)
        blas.apply_reflectors(self._reflectors, self._scalars, vectors)
        return np.maximum(values, 0.0), vectors


def solved_for(equations: NormalEquations, ridge: float) -> Floats:
    """The weights for a single ridge, at a fraction of the cost of a spectrum."""
    R = np.array(equations.R, order="F")
    np.fill_diagonal(R, equations.energy + ridge)
    try:
        blas.cholesky(R)
    except blas.NotPositiveDefinite:  # in another fit than those that found the ridge safe
        return np.zeros_like(equations.B)
    return blas.cholesky_solve(R, equations.B)
