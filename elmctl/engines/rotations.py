"""Removal of rows from the factors L D L', by rotating columns.

With the removed rows at the bottom, the paper restores the triangle by one Givens rotation per
entry. Any orthogonal mix of the columns of L sqrt(D) keeps L D L', so the rotations of a whole
panel of columns are gathered into one small orthogonal matrix, found by an RQ factorisation, and
applied by one matrix product. (The paper's rotation, as printed, is not such a mix: see
docs/algorithms.md.)
"""

from bisect import bisect_left

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.blas import triangle_and_rotation
from elmctl.engines.factor_order import runs_of_kept_rows

# A panel of p columns takes b rows out for l (p + b)^2 flops, which per column is least at p = b.
NARROWEST_PANEL = 32  # below this, the calls cost more than the flops
KERNEL_COLUMNS = 12  # matrix products run fastest on multiples of this
MOST_ROWS = 64  # at a time; beyond this, the RQ factorisations cost more than the products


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

    widest = -(-(max(NARROWEST_PANEL, b) + b) // KERNEL_COLUMNS) * KERNEL_COLUMNS
    kept, bottom, root = np.delete(np.arange(l), rows), L[rows], np.sqrt(D)
    bottom *= root
    new_root = root[: l - b].copy()
    runs = runs_of_kept_rows(rows, l)
    scratch = np.empty((l, widest), order="F")
    upper = np.tri(widest).T
    # Columns left of `start` are finished, but for the `carried` ones that hold U and V so far.
    # Those stand just left of `start`, in the gap that the removed columns leave.
    start, carried, V, ascending = first, 0, np.zeros((0, 0)), rows.tolist()
    while start < l:
        stop = min(start - carried + widest, l)
        leaving = bisect_left(ascending, stop)
        done, size = start - carried, stop - start + carried
        staying = size - leaving
        fresh, panel = L[:, start:stop], scratch[:done, :size]
        # Carried columns have lost the removed rows already; fresh ones lose them here.
        panel[:, :carried] = L[:done, done:start]
        compact = panel[:, carried:]
        for low, high, shift in runs[:carried]:
            compact[low - shift : high - shift] = fresh[low:high]
        low = runs[carried][0]
        compact[low - carried :] = fresh[low:start]

        # The square of rows that must become a triangle: the panel's own, then the removed ones.
        square = np.zeros((size, size), order="F")
        np.multiply(
            fresh[kept[done : done + staying]], root[start:stop], out=square[:staying, carried:]
        )
        square[staying:, carried:] = bottom[:leaving, start:stop]
        square[staying : staying + carried, :carried] = V
        triangle, rotation = triangle_and_rotation(square)
        triangle *= upper[:size, :size]

        # Fold sqrt(D) in on the way in and out, so that L keeps its unit diagonal.
        scale = triangle.diagonal().copy()
        scale[staying:] = 1.0
        rotation[carried:] *= root[start:stop, None]
        rotation /= scale
        np.matmul(panel, rotation, out=L[:done, done:stop])
        np.divide(triangle, scale, out=L[done:stop, done:stop])
        new_root[done : done + staying] = scale[:staying]
        start, carried, V = stop, leaving, triangle[staying:, staying:]

    return new_root**2, L[: l - b, l - b :].copy(), np.array(V, order="F")
