"""Removal of rows from the factors L D L', by rotating columns.

With the removed rows at the bottom, the paper restores the triangle by one Givens rotation per
entry. Any orthogonal mix of the columns of L sqrt(D) keeps L D L', so the rotations of a whole
panel of columns are gathered into one small orthogonal matrix, found by an RQ factorisation, and
applied by one matrix product. (The paper's rotation, as printed, is not such a mix: see
docs/algorithms.md.)
"""

import numpy as np
from scipy.linalg import lapack

from elmctl.arrays import Floats, Ints

NARROWEST_PANEL = 32


def rotate_out(L: Floats, D: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """Remove the ascending `rows`, leaving the new L in the leading corner of the old one.

    Returns the new D, and U and the upper triangular V of the reordered [[L, U], [0, V]], both
    with their columns scaled by sqrt(S).
    """
    l, b = len(D), len(rows)
    first = int(rows[0])
    if first == l - b:  # already at the bottom: the triangle stands
        UV = L[:, first:] * np.sqrt(D[first:])
        return D[:first], UV[:first], np.array(UV[first:], order="F")

    # A panel of p columns costs l (p + b)^2 flops, which per column is least at p = b.
    width = max(NARROWEST_PANEL, b)
    kept, bottom, root = np.delete(np.arange(l), rows), L[rows], np.sqrt(D)
    new_root = root[: l - b].copy()
    runs = _runs_of_kept_rows(rows, l)
    scratch = np.empty((l - b + width, width + b), order="F")
    # Columns left of `start` are finished, but for the `carried` ones that hold U and V so far.
    # Those stand just left of `start`, in the gap that the removed columns leave.
    carried, V = 0, np.zeros((0, 0))
    for start in range(first, l, width):
        stop = min(start + width, l)
        leaving = int(np.searchsorted(rows, stop))
        done, height = start - carried, stop - leaving
        size = stop - done
        panel = scratch[:stop, :size]
        # Carried columns have lost the removed rows already; fresh ones lose them here.
        panel[:done, :carried] = L[:done, done:start]
        for low, high, shift in runs[: carried + 1]:
            high = min(high, start)
            panel[low - shift : high - shift, carried:] = L[low:high, start:stop]

        # The square of rows that must become a triangle: the panel's own, then the removed ones.
        square = np.zeros((size, size), order="F")
        square[: height - done, carried:] = L[kept[done:height], start:stop]
        square[height - done :, carried:] = bottom[:leaving, start:stop]
        square[:, carried:] *= root[start:stop]
        square[height - done : height - done + carried, :carried] = V
        factored, reflectors, _, _ = lapack.dgerqf(square, overwrite_a=True)
        triangle = np.triu(factored)
        rotation = lapack.dorgrq(factored, reflectors, overwrite_a=True)[0].T

        # Fold sqrt(D) in on the way in and out, so that L keeps its unit diagonal.
        scale = triangle.diagonal().copy()
        scale[height - done :] = 1.0
        rotation[carried:] *= root[start:stop, None]
        rotation /= scale
        np.matmul(panel[:done], rotation, out=L[:done, done:stop])
        L[done:stop, done:stop] = triangle / scale
        new_root[done:height] = scale[: height - done]
        carried, V = leaving, triangle[height - done :, height - done :]

    return new_root**2, L[: l - b, l - b :].copy(), np.array(V, order="F")


def _runs_of_kept_rows(removed: Ints, size: int) -> list[tuple[int, int, int]]:
    """(start, stop, how far it moves up) for the stretch before, between and after removed rows."""
    edges = [-1, *removed.tolist(), size]
    return [(edges[i] + 1, edges[i + 1], i) for i in range(len(edges) - 1)]
