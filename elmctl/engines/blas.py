"""BLAS and LAPACK on views into larger buffers, in place and without the GIL.

scipy.linalg's wrappers copy a corner view such as `buffer[:l, :l]` on every call, which costs more
than a small update does. scipy also exports the routines themselves for Cython, and those take a
leading dimension. Symmetric and triangular matrices are read from their upper triangle, and a
matrix that is changed in place must have contiguous columns.
"""

import ctypes
from typing import Any

import numpy as np

from elmctl.arrays import Array, Floats
from elmctl.engines.routines import address, call
from elmctl.threads import run_in_lent_pool

# `fold_rows` applies its Householder reflectors in blocks of a size between these two.
MIN_BLOCK_REFLECTORS = 16
MAX_BLOCK_REFLECTORS = 32
# A thread takes about this many columns of a wide product.
PART_COLUMNS = 128
# A part with fewer multiplications than this is not worth handing to a thread.
MIN_PART_MULTIPLICATIONS = 1e7
# Workspaces let LAPACK use blocks of up to this many columns, or for a QR factorisation the second.
MAX_LAPACK_BLOCK = 64
MAX_QR_BLOCK = 32


class NotPositiveDefinite(ArithmeticError):
    """A Cholesky factorisation met a pivot that is not positive, at the 0-based `position`."""

    def __init__(self, position: int) -> None:
        super().__init__(f"pivot {position} is not positive")
        self.position = position


def _checked_size(A: Floats, B: Floats | None = None) -> int:
    """Return the number of rows of A, after checking that A is square and that B has as many.

    BLAS cannot check shapes itself, and would read out of bounds.
    """
    if A.shape != (len(A), len(A)) or (B is not None and len(B) != len(A)):
        raise ValueError(f"shapes do not match: {A.shape} and {None if B is None else B.shape}")
    return len(A)


def _call_lapack(name: str, *arguments: Any) -> None:
    """Call a LAPACK routine with its status argument added, and raise if the status is not 0.

    The routines used here fail at a bad pivot, whose position the status gives, counted from 1.
    """
    status = ctypes.c_int(0)
    call(name, *arguments, status)
    if status.value != 0:
        raise NotPositiveDefinite(status.value - 1)


def _column_parts(B: Floats) -> list[slice]:
    """Cut B's columns into parts that threads can multiply by a square matrix side by side.

    A narrow or cheap product stays whole. With 2,000 rows, 50 columns make one part, 64 make two,
    and 512 make four. The thread count has no say, so that results do not depend on it.
    """
    rows, columns = B.shape
    count = max(2, round(columns / PART_COLUMNS)) if columns >= PART_COLUMNS // 2 else 1
    multiplications = rows * rows * columns / 2
    count = max(1, min(count, int(multiplications / MIN_PART_MULTIPLICATIONS)))
    return [slice(columns * part // count, columns * (part + 1) // count) for part in range(count)]


def symmetric_product(A: Floats, B: Floats) -> Floats:
    """Return A @ B for a symmetric A, of which only the upper triangle is read."""
    size = _checked_size(A, B)
    B = np.asfortranarray(B)
    product = np.zeros(B.shape, order="F")
    if B.shape[1] == 1:
        call("dsymv", b"U", size, 1.0, A, B[:, 0], 0.0, product[:, 0])
        return product

    def multiply_part(part: slice) -> None:
        """Write the symmetric A times these columns of B into the same columns of the product."""
        columns = B[:, part]
        call("dsymm", b"L", b"U", *columns.shape, 1.0, A, columns, 0.0, product[:, part])

    run_in_lent_pool(multiply_part, _column_parts(B))
    return product


def symmetric_update(A: Floats, N: Floats, scale: float) -> None:
    """Add scale * N @ N.T to the upper triangle of the symmetric A, in place."""
    size = _checked_size(A, N)
    N = np.asfortranarray(N)
    if N.shape[1] == 1:
        call("dsyr", b"U", size, scale, N[:, 0], A)
    else:
        call("dsyrk", b"U", b"N", size, N.shape[1], scale, N, 1.0, A)


def subtract_product(A: Floats, X: Floats, Y: Floats) -> None:
    """Subtract X @ Y.T from A in place, without a temporary array of A's size."""
    if A.shape != (len(X), len(Y)) or X.shape[1] != Y.shape[1]:
        raise ValueError(f"shapes do not match: {A.shape}, {X.shape} and {Y.shape}")
    X = np.asfortranarray(X)
    Y = np.asfortranarray(Y)
    call("dgemm", b"N", b"T", *A.shape, X.shape[1], -1.0, X, Y, 1.0, A)


def unit_triangular_multiply(L: Floats, B: Floats, transpose: bool = False) -> None:
    """Overwrite B with L @ B, or with L.T @ B, for an upper triangular L with a unit diagonal."""
    size = _checked_size(L, B)
    transpose_flag = b"T" if transpose else b"N"
    if B.shape[1] == 1:
        call("dtrmv", b"U", transpose_flag, b"U", size, L, B[:, 0])
    else:
        _call_triangular_in_parts("dtrmm", transpose_flag, b"U", L, B)


def triangular_solve(C: Floats, B: Floats, transpose: bool = False) -> None:
    """Overwrite B with inv(C) @ B, or with inv(C.T) @ B, for an upper triangular C."""
    size = _checked_size(C, B)
    transpose_flag = b"T" if transpose else b"N"
    if B.shape[1] == 1:
        call("dtrsv", b"U", transpose_flag, b"N", size, C, B[:, 0])
    else:
        _call_triangular_in_parts("dtrsm", transpose_flag, b"N", C, B)


def _call_triangular_in_parts(
    name: str, transpose_flag: bytes, diagonal_flag: bytes, C: Floats, B: Floats
) -> None:
    """Apply the upper triangular C to B in place, on several threads if B is wide.

    `name` is "dtrmm" to multiply by C, or "dtrsm" to solve with it. BLAS transposes C if
    `transpose_flag` is b"T", and takes its diagonal to be ones if `diagonal_flag` is b"U".
    """

    def apply_to_part(part: slice) -> None:
        """Run the triangular product or solve on these columns of B, overwriting them."""
        columns = B[:, part]
        call(name, b"L", b"U", transpose_flag, diagonal_flag, *columns.shape, 1.0, C, columns)

    run_in_lent_pool(apply_to_part, _column_parts(B))


def qr_triangle(A: Floats) -> Floats:
    """Return the upper triangular factor of A's QR factorisation. It has no more rows than A."""
    return np.asarray(np.linalg.qr(A, mode="r"))


def fold_rows(C: Floats, rows: Floats) -> Floats:
    """Overwrite the upper triangular C with the triangle of the QR factorisation of [C; rows].

    C.T @ C thereby gains rows.T @ rows. The Householder reflectors overwrite `rows`.

    Returns
    -------
    block_factors
        The small triangles with which `apply_fold` applies those reflectors in blocks.
    """
    size = _checked_size(C, rows.T)
    block = min(size, max(MIN_BLOCK_REFLECTORS, min(len(rows), MAX_BLOCK_REFLECTORS)))
    block_factors = np.zeros((block, size), order="F")
    work = np.empty(block * size)
    _call_lapack("dtpqrt", len(rows), size, 0, block, C, rows, block_factors, address(work))
    return block_factors


def apply_fold(reflectors: Floats, block_factors: Floats, A: Floats, rows: Floats) -> None:
    """Apply the reflections of a QR factorisation by `fold_rows` to more columns, in place.

    Parameters
    ----------
    reflectors, block_factors
        What `fold_rows` left in its `rows`, and what it returned.
    A
        The further columns of the triangle's rows.
    rows
        The further columns of the rows that were folded into the triangle.
    """
    row_count, triangle_size = reflectors.shape
    columns = A.shape[1]
    if len(A) != triangle_size or rows.shape != (row_count, columns):
        raise ValueError(f"shapes do not match: {reflectors.shape}, {A.shape} and {rows.shape}")
    block = len(block_factors)
    work = np.empty(block * columns)
    sizes = (row_count, columns, triangle_size, 0, block)
    _call_lapack("dtpmqrt", b"L", b"T", *sizes, reflectors, block_factors, A, rows, address(work))


def cholesky(A: Floats) -> None:
    """Overwrite the upper triangle of the symmetric A with the factor C for which C.T @ C = A.

    The entries below the diagonal stay as they are.

    Raises
    ------
    NotPositiveDefinite
        If a pivot is not positive. A is then partly overwritten.
    """
    _call_lapack("dpotrf", b"U", _checked_size(A), A)


def cholesky_solve(C: Floats, B: Floats) -> Floats:
    """Return inv(C.T @ C) @ B as a new array, for an upper triangular Cholesky factor C."""
    solution = np.array(B, order="F")
    _call_lapack("dpotrs", b"U", _checked_size(C, B), B.shape[1], C, solution)
    return solution


def cholesky_invert(C: Floats) -> None:
    """Overwrite the Cholesky factor C with the upper triangle of inv(C.T @ C)."""
    _call_lapack("dpotri", b"U", _checked_size(C), C)


def cholesky_inverse_diagonal(C: Floats) -> Floats:
    """Return the diagonal of inv(C.T @ C), for an upper triangular Cholesky factor C.

    Its entries are the squared norms of the rows of inv(C).
    """
    # This copies the upper triangle, with contiguous columns and zeros below the diagonal.
    inverse = np.tril(C.T).T
    triangular_invert(inverse)
    return np.einsum("ij,ij->i", inverse, inverse)


def triangular_invert(C: Floats) -> None:
    """Overwrite the upper triangular C with its inverse."""
    _call_lapack("dtrtri", b"U", b"N", _checked_size(C), C)


def inverse_root(A: Floats) -> Floats:
    """Return the upper triangular J with J @ J.T = inv(A): the inverse of A's Cholesky factor.

    Raises
    ------
    NotPositiveDefinite
        If the symmetric A is not positive definite, or if its factorisation is not finite.
    """
    J = np.array(A, order="F")
    cholesky(J)
    # LAPACK may let a NaN or an infinite pivot pass.
    is_finite = np.isfinite(J.diagonal())
    if not is_finite.all():
        raise NotPositiveDefinite(int(np.argmin(is_finite)))
    triangular_invert(J)
    clear_below_diagonal(J)
    return J


def clear_below_diagonal(A: Floats) -> None:
    """Set the entries below the diagonal of the square A to zero, in place."""
    for column in range(len(A) - 1):
        A[column + 1 :, column] = 0.0


def tridiagonalise(A: Floats) -> tuple[Floats, Floats, Floats]:
    """Reduce the symmetric A to the tridiagonal T with A = O @ T @ O.T, for an orthogonal O.

    A is overwritten with the Householder reflectors whose product is O.

    Returns
    -------
    diagonal, off_diagonal
        (size,) and (size - 1,) The entries of T.
    reflector_scales
        The scalar factors of the reflectors, which `apply_reflectors` needs.
    """
    size = _checked_size(A)
    diagonal = np.zeros(size)
    off_diagonal = np.zeros(size)
    reflector_scales = np.zeros(size)
    work = np.zeros(MAX_LAPACK_BLOCK * size)
    vectors = (diagonal, off_diagonal, reflector_scales, work)
    _call_lapack("dsytrd", b"U", size, A, *map(address, vectors), len(work))
    return diagonal, off_diagonal[: size - 1], reflector_scales


def apply_reflectors(
    reflectors: Floats, reflector_scales: Floats, B: Floats, transpose: bool = False
) -> None:
    """Overwrite B with O @ B, or with O.T @ B, for the orthogonal O of `tridiagonalise`.

    O is given by the `reflectors` that the reduction left in its matrix, and by their scales.
    """
    size = _checked_size(reflectors, B)
    columns = B.shape[1]
    transpose_flag = b"T" if transpose else b"N"
    # LAPACK wants one block of rows of B's width, and space for the block's triangular factor.
    work = np.zeros(MAX_LAPACK_BLOCK * (columns + MAX_LAPACK_BLOCK + 1))
    operands = (reflectors, address(reflector_scales), B, address(work), len(work))
    _call_lapack("dormtr", b"L", b"U", transpose_flag, size, columns, *operands)


def smallest_tridiagonal_eigenvalue(diagonal: Floats, off_diagonal: Floats) -> float:
    """Return the smallest eigenvalue of a symmetric tridiagonal matrix, by LAPACK's bisection."""
    size = len(diagonal)
    # This asks for the eigenvalues with indices 1 to 1, of the entire matrix, at the default
    # tolerance. The two bounds on their values are not used.
    request = (b"I", b"E", size, 0.0, 0.0, 1, 1, 0.0)
    matrix = (address(diagonal), address(off_diagonal))
    eigenvalue_count = ctypes.c_int()
    block_count = ctypes.c_int()
    eigenvalues = np.zeros(size)
    work = np.zeros(4 * size)
    # One array holds LAPACK's two lists of blocks, which are not needed, and its integer workspace.
    integers = np.zeros(5 * size, dtype=np.intc)
    outputs: tuple[Array, ...] = eigenvalues, integers, integers[size:], work, integers[2 * size :]
    _call_lapack("dstebz", *request, *matrix, eigenvalue_count, block_count, *map(address, outputs))
    return float(eigenvalues[0])


def tridiagonal_solve(diagonal: Floats, off_diagonal: Floats, B: Floats) -> Floats:
    """Return inv(T) @ B for the positive definite tridiagonal T with these entries."""
    # LAPACK overwrites all three arguments.
    diagonal = diagonal.copy()
    off_diagonal = off_diagonal.copy()
    solution = np.array(B, order="F")
    matrix = (address(diagonal), address(off_diagonal))
    _call_lapack("dptsv", len(diagonal), B.shape[1], *matrix, solution)
    return solution


def rq_factorise(A: Floats) -> tuple[Floats, Floats]:
    """Return the upper triangular T and the orthogonal O with A @ O = T, for a square A.

    The entries below T's diagonal are left over from LAPACK, and the caller must zero them. This RQ
    factorisation is computed as the QR factorisation of the flipped transpose, which is quicker.
    """
    size = _checked_size(A)
    flipped = np.array(A[::-1, ::-1].T, order="F")
    reflector_scales = np.empty(size)
    work = np.empty(MAX_QR_BLOCK * size)
    workspace = (address(reflector_scales), address(work), len(work))
    _call_lapack("dgeqrf", size, size, flipped, *workspace)
    triangle = np.array(flipped[::-1, ::-1].T, order="F")
    # This turns the reflectors that the factorisation left in `flipped` into the orthogonal matrix.
    _call_lapack("dorgqr", size, size, size, flipped, *workspace)
    return triangle, flipped[::-1, ::-1].copy()
