"""The weights for a whole grid of ridges, from one decomposition of H'H.

H'H = O T O' with O orthogonal and T tridiagonal, so W = O inv(T + ridge I) O'B. That is the first
half of an eigendecomposition, and the second half is needed only for leverages.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh_tridiagonal, solveh_banded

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
        values = eigvalsh_tridiagonal(self._diagonal, self._beside, "i", (0, 0))
        return max(float(values[0]), 0.0)

    def weights(self, ridges: Floats) -> list[Floats]:
        above = np.append(0.0, self._beside)
        bands = [np.array([above, self._diagonal + ridge]) for ridge in ridges]
        if len(above) == 1:  # LAPACK takes no band above a single number
            bands = [band[1:] for band in bands]
        W = np.asfortranarray(np.hstack([solveh_banded(band, self._B) for band in bands]))
        blas.apply_reflectors(self._reflectors, self._scalars, W)
        return np.hsplit(W, len(ridges))

    def eigenpairs(self) -> tuple[Floats, Floats]:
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
