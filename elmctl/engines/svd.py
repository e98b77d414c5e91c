"""The engine that solves from H itself, and never from H'H. `protocol.py` explains the letters.

Forming H'H squares the condition of H, and so loses every singular value below about 1e-8 of the
largest. An orthogonal transformation of the rows of [H Y] loses none, and changes no least-squares
solution. This engine therefore works on such a transform, which has about l rows in place of K.
"""

import numpy as np

from elmctl.arrays import EPS, Floats
from elmctl.engines import blas
from elmctl.engines.equations import NormalEquations, Removal
from elmctl.engines.protocol import NO_REVISION, FactoredRows


def rank_cutoff(rows: int, nodes: int) -> float:
    """Return the share of the largest singular value up to which one counts as zero.

    This is the default of `numpy.linalg.lstsq` for a matrix of this shape.
    """
    return EPS * max(rows, nodes)


class SvdEngine:
    """The classic ELM: the least-squares weights of minimum norm, W = pinv(H) Y.

    Pick it for a ridge of 0, or one too small for the normal equations. A ridge adds the rows
    sqrt(ridge) I to H, and as many rows of zeros to Y.

    The QR factorisation of [H Y] gives the triangle X, and beside it the rotated targets Z. The
    first l nodes have the leading l rows and columns of X as their triangle, so one factorisation
    serves all staged nodes. A step is a back substitution, at O(l^2), while no singular value can
    be below the cut-off. From there on it is a singular value decomposition of X, at O(l^3).

    Attributes
    ----------
    rank
        The number of singular values above the cut-off, for the current nodes.
    """

    def __init__(self, equations: NormalEquations, rows: FactoredRows) -> None:
        """Start without nodes. `equations` only tells their number, the ridge and the revision."""
        self._equations = equations
        self._rows = rows
        self._revision = NO_REVISION
        self._X = np.zeros((0, 0))
        self._Z = equations.B.copy()
        self._full_rank_nodes = 0
        self.rank = 0
        self.W = equations.B.copy()

    def look_ahead(self) -> None:
        """Factorise for the current and the staged nodes, unless that has been done."""
        if self._revision == self._equations.revision:
            return
        H, Y = self._rows.factored()
        nodes = H.shape[1]
        triangle = blas.qr_triangle(np.hstack([H, Y]))
        if ridge := self._equations.ridge:
            triangle = _with_ridge_rows(triangle, nodes, ridge)
        self._X = np.asfortranarray(triangle[:nodes, :nodes])
        self._Z = triangle[:nodes, nodes:].copy()
        self._full_rank_nodes = _count_surely_full_rank(self._X, self._rows.count)
        self._revision = self._equations.revision

    def grow(self, count: int) -> None:
        """Solve for the nodes that the equations now hold, so `count` is not needed."""
        self.refactor()

    def prune(self, removal: Removal) -> None:
        """Solve for the nodes that the equations still hold, so `removal` is not needed."""
        self.refactor()

    def refactor(self) -> None:
        """Compute the weights of the current nodes, to which no earlier weights contribute."""
        self.look_ahead()
        l = self._equations.size
        X = self._X[:l, :l]
        Z = np.array(self._Z[:l], order="F")
        if l <= self._full_rank_nodes:
            blas.triangular_solve(X, Z)
            self.W = Z
            self.rank = l
        else:
            W, _, rank, _ = np.linalg.lstsq(X, Z, rcond=rank_cutoff(self._rows.count, l))
            self.W = np.asarray(W, dtype=float)
            self.rank = int(rank)


def _with_ridge_rows(triangle: Floats, nodes: int, ridge: float) -> Floats:
    """Return the triangle of [H Y; sqrt(ridge) I 0], given that of [H Y]."""
    columns = triangle.shape[1]
    square = np.zeros((columns, columns), order="F")
    square[: len(triangle)] = triangle
    blas.fold_rows(square, np.sqrt(ridge) * np.eye(nodes, columns, order="F"))
    return square


def _count_surely_full_rank(X: Floats, rows: int) -> int:
    """Return the number of leading nodes whose triangle has no singular value near the cut-off.

    The product of the Frobenius norms of a triangle and its inverse bounds its condition. The
    inverse of a leading part of X is the leading part of its inverse, so one inversion serves all.
    """
    pivots = X.diagonal()
    size = len(pivots) if pivots.all() else int(np.argmin(pivots != 0))
    triangle = X[:size, :size]
    inverse = np.array(triangle, order="F")
    blas.triangular_invert(inverse)
    # An overflow gives a bound of infinity or NaN, which fails the comparison as it should.
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.cumsum(np.einsum("ij,ij->j", triangle, triangle))
        inverse_squares = np.cumsum(np.einsum("ij,ij->j", inverse, inverse))
        conditions = np.sqrt(squares * inverse_squares)
    return int(np.count_nonzero(conditions * rank_cutoff(rows, size) < 1))


class SingularSpectrum:
    """One singular value decomposition of H, which gives the `svd` engine's weights at any ridge.

    With H = U diag(s) V', they are V diag(s / (s^2 + ridge)) U'Y. The cut-off applies to
    sqrt(s^2 + ridge), since those are the singular values of H with the ridge's rows.
    """

    def __init__(self, rows: FactoredRows, nodes: int) -> None:
        """Decompose the outputs of the first `nodes` nodes, which leaves out any staged ones."""
        H, Y = rows.factored()
        U, self._values, self._V_transposed = np.linalg.svd(H[:, :nodes], full_matrices=False)
        self._rotated_Y = U.T @ Y
        self._cutoff = rank_cutoff(rows.count, nodes)

    def smallest_eigenvalue(self) -> float:
        """Return the square of H's smallest singular value, or 0 with more nodes than rows."""
        value_count, nodes = self._V_transposed.shape
        return float(self._values[-1] ** 2) if value_count == nodes else 0.0

    def weights(self, ridges: Floats) -> list[Floats]:
        """Return the (nodes, outputs) output weights for each of the ridge penalties."""
        return [self._weights_at(ridge) for ridge in ridges.tolist()]

    def _weights_at(self, ridge: float) -> Floats:
        squares = self._values**2 + ridge
        is_kept = squares > self._cutoff**2 * squares.max(initial=0.0)
        gains = np.divide(self._values, squares, out=np.zeros_like(squares), where=is_kept)
        return self._V_transposed.T @ (gains[:, None] * self._rotated_Y)
