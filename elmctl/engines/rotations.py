"""Removal of rows from the factors L D L', by rotating columns.

With the removed rows at the bottom, the paper restores the triangle by one Givens rotation per
entry. Any orthogonal mix of the columns of L sqrt(D) keeps L D L', so the rotations of a whole
strip of columns are gathered into one small orthogonal matrix, found by an RQ factorisation, and
applied by one matrix product. (The paper's rotation, as printed, is not such a mix: see
docs/algorithms.md.)
"""

from bisect import bisect_left
from math import ceil

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.blas import rq_factorise
from elmctl.engines.factor_order import runs_of_kept_rows

# With fewer new columns in a strip than this, the calls cost more than the flops.
MIN_STRIP_COLUMNS = 32
# Matrix products run fastest on a multiple of this many columns.
KERNEL_COLUMNS = 12
# With more rows removed at a time, the RQ factorisations cost more than the products.
MAX_ROTATED_ROWS = 64


def rotate_out(L: Floats, D: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
    """Remove rows from the factors of L D L', leaving the new L in the leading corner of `L`.

    The rows are thought of as moved to the bottom. Rotations of the columns, strip by strip from
    left to right, then bring L sqrt(D) back to the triangular form [[new L sqrt(new D), U], [0, V]]
    without changing its product with its own transpose.

    Parameters
    ----------
    L
        (l, l) The unit upper triangular factor, which is overwritten.
    D
        (l,) The diagonal factor.
    rows
        (b,) The rows to remove, in ascending order.

    Returns
    -------
    D
        (l - b,) The new diagonal factor.
    U, V
        (l - b, b) and (b, b) The last columns of that triangular form. They are the paper's U and V
        with their columns scaled by sqrt(S).
    """
    l = len(D)
    b = len(rows)
    first = int(rows[0])
    if first == l - b:
        # The rows are already at the bottom, so the triangle stands.
        UV = L[:, first:] * np.sqrt(D[first:])
        return D[:first], UV[:first], np.array(UV[first:], order="F")

    max_width = _strip_width(b)
    kept = np.delete(np.arange(l), rows)
    root_D = np.sqrt(D)
    removed_rows = L[rows]
    removed_rows *= root_D
    new_root_D = root_D[: l - b].copy()
    runs = runs_of_kept_rows(rows, l)
    row_list = rows.tolist()
    scratch = np.empty((l, max_width), order="F")
    upper_mask = np.tri(max_width).T

    # The columns from `start` on are untouched. Just left of them, in the gap that the removed
    # columns leave, stand `carried` columns that hold U and V so far. All others are finished.
    start = first
    carried = 0
    V = np.zeros((0, 0))
    while start < l:
        # A strip is the carried columns and the next untouched ones. After its rotation, the first
        # `staying` of its columns are finished, and the other `leaving` ones are carried on.
        finished = start - carried
        stop = min(finished + max_width, l)
        width = stop - finished
        leaving = bisect_left(row_list, stop)
        staying = width - leaving
        untouched = L[:, start:stop]

        # The strip's rows above its diagonal block only follow the rotation. The carried columns
        # have already lost the removed rows, and the untouched ones lose them here.
        above = scratch[:finished, :width]
        above[:, :carried] = L[:finished, finished:start]
        _copy_kept_rows(untouched[:start], runs[: carried + 1], above[:, carried:])

        # This square must become a triangle. It has the strip's kept rows, then the removed ones.
        square = np.zeros((width, width), order="F")
        kept_rows = untouched[kept[finished : finished + staying]]
        np.multiply(kept_rows, root_D[start:stop], out=square[:staying, carried:])
        square[staying:, carried:] = removed_rows[:leaving, start:stop]
        square[staying : staying + carried, :carried] = V
        triangle, rotation = rq_factorise(square)
        triangle *= upper_mask[:width, :width]

        # The rotation also multiplies by the old sqrt(D) and divides by the new one, so that L
        # keeps its unit diagonal. The carried columns stay scaled.
        scale = triangle.diagonal().copy()
        scale[staying:] = 1.0
        rotation[carried:] *= root_D[start:stop, None]
        rotation /= scale
        np.matmul(above, rotation, out=L[:finished, finished:stop])
        np.divide(triangle, scale, out=L[finished:stop, finished:stop])
        new_root_D[finished : finished + staying] = scale[:staying]

        start = stop
        carried = leaving
        V = triangle[staying:, staying:]

    return new_root_D**2, L[: l - b, l - b :].copy(), np.array(V, order="F")


def _strip_width(removed_count: int) -> int:
    """Return how many columns of a factor to rotate at a time when removing that many rows.

    A strip has b columns for the b removed rows and p new ones, and takes l (p + b)^2 flops. Per
    new column that is cheapest at p = b. The width is rounded up to suit the matrix product.
    """
    width = max(MIN_STRIP_COLUMNS, removed_count) + removed_count
    return ceil(width / KERNEL_COLUMNS) * KERNEL_COLUMNS


def _copy_kept_rows(source: Floats, runs: list[tuple[int, int, int]], target: Floats) -> None:
    """Copy the `runs` of kept rows from `source` to `target`, closing the gaps between them.

    Each run is (start, stop, how far it moves up). The last run is cut off where `source` ends.
    """
    for low, high, shift in runs[:-1]:
        target[low - shift : high - shift] = source[low:high]
    low, _, shift = runs[-1]
    target[low - shift :] = source[low:]
