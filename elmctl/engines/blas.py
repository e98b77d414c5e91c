"""BLAS and LAPACK on views into larger buffers, in place and without the GIL.

scipy.linalg's wrappers copy a corner view such as `buffer[:l, :l]` on every call, which costs more
than a small update does. scipy also exports the routines themselves for Cython, and those take a
leading dimension. Symmetric and triangular matrices are read from their upper triangle.
"""

import ctypes
from typing import Any

import numpy as np

from elmctl.arrays import Array, Floats
from elmctl.engines.routines import address, call
from elmctl.threads import side_by_side

FEWEST_REFLECTORS, MOST_REFLECTORS = 16, 32  # in a block
PART_COLUMNS = 128  # of a wide product, for one thread
PART_WORK = 1e7  # multiplications; fewer are not worth handing over


class NotPositiveDefinite(ArithmeticError):
    """A Cholesky factorisation met a pivot that is not positive, at the 0-based `position`."""

    def __init__(self, position: int) -> None:
        super().__init__(f"pivot {position} is not positive")
        self.position = position


def _order(A: Floats, B: Floats | None = None) -> int:
    """The order of the square A, checked against B: BLAS itself would read out of bounds."""
    if A.shape != (len(A), len(A)) or (B is not None and len(B) != len(A)):
        raise ValueError(f"shapes do not match: {A.shape} and {None if B is None else B.shape}")
    return len(A)


def _lapack(name: str, *arguments: Any) -> None:
    info = ctypes.c_int(0)
    call(name, *arguments, info)
    if info.value:
        raise NotPositiveDefinite(info.value - 1)


def _parts(B: Floats) -> list[slice]:
    """Its columns in the parts that threads may share, for a product with a square."""
    rows, columns = B.shape
    count = max(2, round(columns / PART_COLUMNS)) if columns >= PART_COLUMNS // 2 else 1
    count = max(1, min(count, int(rows * rows * columns / 2 / PART_WORK)))
    return [slice(columns * part // count, columns * (part + 1) // count) for part in range(count)]


def symmetric_product(A: Floats, B: Floats) -> Floats:
    """A @ B."""
    n, B = _order(A, B), np.asfortranarray(B)
    product = np.zeros(B.shape, order="F")
    if B.shape[1] == 1:
        call("dsymv", b"U", n, 1.0, A, B[:, 0], 0.0, product[:, 0])
    else:

        def apply(part: slice) -> None:
            own = B[:, part]
            call("dsymm", b"L", b"U", *own.shape, 1.0, A, own, 0.0, product[:, part])

        side_by_side(apply, _parts(B))
    return product


def symmetric_update(A: Floats, N: Floats, sign: float) -> None:
    """A += sign * N @ N.T."""
    n, N = _order(A, N), np.asfortranarray(N)
    if N.shape[1] == 1:
        call("dsyr", b"U", n, sign, N[:, 0], A)
    else:
        call("dsyrk", b"U", b"N", n, N.shape[1], sign, N, 1.0, A)


def subtract_product(A: Floats, X: Floats, Y: Floats) -> None:
    """A -= X @ Y.T."""
    if A.shape != (len(X), len(Y)) or X.shape[1] != Y.shape[1]:
        raise ValueError(f"shapes do not match: {A.shape}, {X.shape} and {Y.shape}")
    X, Y = np.asfortranarray(X), np.asfortranarray(Y)
    call("dgemm", b"N", b"T", *A.shape, X.shape[1], -1.0, X, Y, 1.0, A)


def unit_triangular_multiply(L: Floats, B: Floats, transpose: bool = False) -> None:
    """B = L @ B, or L.T @ B."""
    n, trans = _order(L, B), b"T" if transpose else b"N"
    if B.shape[1] == 1:
        call("dtrmv", b"U", trans, b"U", n, L, B[:, 0])
    else:
        _triangular("dtrmm", trans, b"U", L, B)


def triangular_solve(C: Floats, B: Floats, transpose: bool = False) -> None:
    """B = inv(C) @ B, or inv(C.T) @ B."""
    n, trans = _order(C, B), b"T" if transpose else b"N"
    if B.shape[1] == 1:
        call("dtrsv", b"U", trans, b"N", n, C, B[:, 0])
    else:
        _triangular("dtrsm", trans, b"N", C, B)


def _triangular(name: str, trans: bytes, diagonal: bytes, C: Floats, B: Floats) -> None:
    def apply(part: slice) -> None:
        call(name, b"L", b"U", trans, diagonal, *B[:, part].shape, 1.0, C, B[:, part])

    side_by_side(apply, _parts(B))


def fold_rows(C: Floats, rows: Floats) -> Floats:
    """Replace the triangle C by that of the QR factorisation of [C; rows].

    The reflectors replace `rows`. Returns the factors that apply them by blocks.
    """
    n = _order(C, rows.T)
    block = min(n, max(FEWEST_REFLECTORS, min(len(rows), MOST_REFLECTORS)))
    factors, work = np.zeros((block, n), order="F"), np.empty(block * n)
    _lapack("dtpqrt", len(rows), n, 0, block, C, rows, factors, address(work))
    return factors


def fold_alike(reflectors: Floats, factors: Floats, A: Floats, rows: Floats) -> None:
    """Do to [A; rows] what `fold_rows` did to the columns beside them."""
    (m, k), n, block = reflectors.shape, A.shape[1], len(factors)
    if (len(A), *rows.shape) != (k, m, n):
        raise ValueError(f"shapes do not match: {reflectors.shape}, {A.shape} and {rows.shape}")
    work = np.empty(block * n)
    _lapack("dtpmqrt", b"L", b"T", m, n, k, 0, block, reflectors, factors, A, rows, address(work))


def cholesky(A: Floats) -> None:
    """Replace A by the upper triangular C with C.T @ C = A. The lower triangle stays as it is."""
    _lapack("dpotrf", b"U", _order(A), A)


def cholesky_solve(C: Floats, B: Floats) -> Floats:
    """inv(C.T @ C) @ B."""
    solution = np.array(B, order="F")
    _lapack("dpotrs", b"U", _order(C, B), B.shape[1], C, solution)
    return solution


def cholesky_invert(C: Floats) -> None:
    """Replace C by inv(C.T @ C)."""
    _lapack("dpotri", b"U", _order(C), C)


def cholesky_inverse_diagonal(C: Floats) -> Floats:
    """diag(inv(C.T @ C))."""
    root = np.tril(C.T).T
    triangular_invert(root)
    return np.einsum("ij,ij->i", root, root)


def triangular_invert(C: Floats) -> None:
    """Replace C by inv(C)."""
    _lapack("dtrtri", b"U", b"N", _order(C), C)


def inverse_root(A: Floats) -> Floats:
    """The upper triangular J with J @ J.T = inv(A), as a new array."""
    J = np.array(A, order="F")
    cholesky(J)
    if not np.isfinite(pivots := J.diagonal()).all():
        raise NotPositiveDefinite(int(np.argmin(np.isfinite(pivots))))
    triangular_invert(J)
    clear_below_diagonal(J)
    return J


def clear_below_diagonal(A: Floats) -> None:
    for column in range(len(A) - 1):
        A[column + 1 :, column] = 0.0


def tridiagonalise(A: Floats) -> tuple[Floats, Floats, Floats]:
    """A = O T O'. Returns T's diagonal and off-diagonal, and the scalars of O's reflectors.

    The reflectors themselves replace A.
    """
    n = _order(A)
    diagonal, beside, scalars, work = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(64 * n)
    _lapack("dsytrd", b"U", n, A, *map(address, (diagonal, beside, scalars, work)), len(work))
    return diagonal, beside[: n - 1], scalars


def apply_reflectors(A: Floats, scalars: Floats, B: Floats, transpose: bool = False) -> None:
    """B = O @ B, or O.T @ B, for the O of `tridiagonalise`."""
    n, columns, trans = _order(A, B), B.shape[1], b"T" if transpose else b"N"
    work = np.zeros(64 * columns + 65 * 64)
    _lapack(
        "dormtr", b"L", b"U", trans, n, columns, A, address(scalars), B, address(work), len(work)
    )


def least_of_tridiagonal(diagonal: Floats, beside: Floats) -> float:
    """Its least eigenvalue, by bisection."""
    n, found, blocks = len(diagonal), ctypes.c_int(), ctypes.c_int()
    values, work, integers = np.zeros(n), np.zeros(4 * n), np.zeros(5 * n, dtype=np.intc)
    given = b"I", b"E", n, 0.0, 0.0, 1, 1, 0.0, address(diagonal), address(beside)
    outputs: tuple[Array, ...] = values, integers, integers[n:], work, integers[2 * n :]
    _lapack("dstebz", *given, found, blocks, *map(address, outputs))
    return float(values[0])


def tridiagonal_solve(diagonal: Floats, beside: Floats, B: Floats) -> Floats:
    """inv(T) @ B for a positive definite T."""
    diagonal, beside, solution = diagonal.copy(), beside.copy(), np.array(B, order="F")
    _lapack("dptsv", len(diagonal), B.shape[1], address(diagonal), address(beside), solution)
    return solution


def triangle_and_rotation(A: Floats) -> tuple[Floats, Floats]:
    """The upper triangular T and the orthogonal O with A @ O = T, under whose diagonal is junk.

    That is an RQ factorisation. LAPACK's QR of the flipped transpose is the same, and quicker.
    """
    n, flipped = _order(A), np.array(A[::-1, ::-1].T, order="F")
    scalars, work = np.empty(n), np.empty(32 * n)
    space = address(scalars), address(work), len(work)
    _lapack("dgeqrf", n, n, flipped, *space)
    triangle = np.array(flipped[::-1, ::-1].T, order="F")
    _lapack("dorgqr", n, n, n, flipped, *space)
    return triangle, flipped[::-1, ::-1].copy()
