"""The output weights under other ridge penalties than the equations have, for tuning."""

from typing import Protocol

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines import blas
from elmctl.engines.equations import NormalEquations


class RidgePath(Protocol):
    """A decomposition that gives the weights of fixed nodes at any ridge cheaply."""

    def weights(self, ridges: Floats) -> list[Floats]:
        """Return the (nodes, outputs) output weights for each of the ridge penalties."""

    def smallest_eigenvalue(self) -> float:
        """Return the smallest eigenvalue of the Gram matrix H'H, which is never negative."""


class Spectrum:
    """One decomposition of the Gram matrix H'H, which gives the weights for any ridge cheaply.

    H'H = O T O', where O is orthogonal and T is tridiagonal. The weights are then
    O inv(T + ridge I) O'B. This is the first half of an eigendecomposition, and only leverages need
    the second half.
    """

    def __init__(self, equations: NormalEquations) -> None:
        """Reduce the Gram matrix, without its ridge, to tridiagonal form, and rotate B to match."""
        gram = np.array(equations.R, order="F")
        np.fill_diagonal(gram, equations.gram_diagonal)
        self._diagonal, self._off_diagonal, self._reflector_scales = blas.tridiagonalise(gram)
        # The reduction has overwritten the Gram matrix with the reflectors that make up O.
        self._reflectors = gram
        self._rotated_B = np.array(equations.B, order="F")
        blas.apply_reflectors(
            self._reflectors, self._reflector_scales, self._rotated_B, transpose=True
        )

    def smallest_eigenvalue(self) -> float:
        """Return the Gram matrix's smallest eigenvalue, or 0 if rounding has made it negative."""
        return max(blas.smallest_tridiagonal_eigenvalue(self._diagonal, self._off_diagonal), 0.0)

    def weights(self, ridges: Floats) -> list[Floats]:
        """Return the (nodes, outputs) output weights for each of the ridge penalties.

        Each ridge takes one tridiagonal solve, and all solutions are rotated back in one product.
        """
        rotated_weights = [
            blas.tridiagonal_solve(self._diagonal + ridge, self._off_diagonal, self._rotated_B)
            for ridge in ridges
        ]
        W = np.asfortranarray(np.hstack(rotated_weights))
        blas.apply_reflectors(self._reflectors, self._reflector_scales, W)
        return np.hsplit(W, len(ridges))

    def eigenpairs(self) -> tuple[Floats, Floats]:
        """Return the Gram matrix's eigenvalues in ascending order, and its eigenvectors as columns.

        Eigenvalues that rounding has made negative are returned as 0.
        """
        # scipy.linalg is slow to import, and only leverages need it.
        from scipy.linalg import eigh_tridiagonal

        values, vectors = eigh_tridiagonal(self._diagonal, self._off_diagonal)
        vectors = np.asfortranarray(vectors)
        blas.apply_reflectors(self._reflectors, self._reflector_scales, vectors)
        return np.maximum(values, 0.0), vectors


def factor_with_ridge(equations: NormalEquations, ridge: float | Floats) -> Floats:
    """Return the Cholesky factor of the equations under another ridge, or one for each node.

    Raises
    ------
    NotPositiveDefinite
        If the ridge is too small for the equations.
    """
    R = np.array(equations.R, order="F")
    np.fill_diagonal(R, equations.gram_diagonal + ridge)
    blas.cholesky(R)
    return R


def solve_with_ridge(equations: NormalEquations, ridge: float) -> Floats:
    """Return the output weights under another ridge penalty, leaving the equations as they are.

    For a single ridge, this Cholesky solve costs a fraction of a `Spectrum`. The weights are zeros
    if the matrix is not positive definite under that ridge.
    """
    try:
        factor = factor_with_ridge(equations, ridge)
    except blas.NotPositiveDefinite:
        # Tuning checks a ridge only on the fits that it scores, so it may fail for another fit.
        return np.zeros_like(equations.B)
    return blas.cholesky_solve(factor, equations.B)
