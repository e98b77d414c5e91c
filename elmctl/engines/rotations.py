"""Removal of rows from the factors L D L', by rotating columns.

With the removed rows at the bottom, the paper restores the triangle by one Givens rotation per
entry. Any orthogonal mix of the columns of L sqrt(D) keeps L D L', so the rotations of a whole
panel of columns are gathered into one small orthogonal matrix, found by an RQ factorisation, and
applied by one matrix product. (The paper's rotation, as printed, is not such a mix: see
docs/algorithms.md.)
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines import blas
from elmctl.engines.factor_order import runs_of_kept_rows
from elmctl.threads import ahead

# A panel of p columns takes b rows out for l (p + b)^2 flops, which per column is least at p = b.
NARROWEST_PANEL = 32  # below this, the calls cost more than the flops
KERNEL_COLUMNS = 12  # matrix products run fastest on multiples of this
MOST_ROWS = 64  # at a time; beyond this, the RQ factorisations cost more than the products
SHARED_FROM = 500  # nodes; below this, a second thread costs more than it saves


class _Panel(NamedTuple):
    """Columns left of `done` are finished. Those up to `start` are carried: U and V so far.

    They stand in the gap that the removed columns leave. The fresh columns reach up to `stop`.
    """

    done: int
    start: int
    stop: int
    rotation: Floats  # of the columns from `done` to `stop`
    corner: Floats  # the rows from `done` to `stop` of the result
    roots: Floats  # the new sqrt(D) of the columns that it finishes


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
    root, runs = np.sqrt(D), runs_of_kept_rows(rows, l)
    new_root, scratch = root[: l - b].copy(), np.empty((l, widest), order="F")
    panels = _panels(L, root, rows, widest)
    for done, start, stop, rotation, corner, roots in ahead(panels) if l > SHARED_FROM else panels:
        carried, fresh, panel = start - done, L[:, start:stop], scratch[:done, : stop - done]
        # Carried columns have lost the removed rows already; fresh ones lose them here.
        panel[:, :carried] = L[:done, done:start]
        compact = panel[:, carried:]
        for low, high, shift in runs[:carried]:
            compact[low - shift : high - shift] = fresh[low:high]
        low = runs[carried][0]
        compact[low - carried :] = fresh[low:start]
        np.matmul(panel, rotation, out=L[:done, done:stop])
        L[done:stop, done:stop] = corner
        new_root[done : done + len(roots)] = roots
    UV = L[:, l - b :]
    return new_root**2, UV[: l - b].copy(), np.array(UV[l - b :], order="F")


def _panels(L: Floats, root: Floats, rows: Ints, widest: int) -> Iterator[_Panel]:
    """The rotations follow from columns that are not yet rotated, so they can be found ahead."""
    l, ascending = len(L), rows.tolist()
    kept, bottom = np.delete(np.arange(l), rows), L[rows] * root
    start, V = ascending[0], np.zeros((0, 0))
    while start < l:
        carried = len(V)
        done, stop = start - carried, min(start - carried + widest, l)
        leaving = bisect_left(ascending, stop)
        staying = stop - done - leaving
        # The square of rows that must become a triangle: the panel's own, then the removed ones.
        square = np.zeros((stop - done, stop - done), order="F")
        square[:staying, carried:] = L[kept[done : done + staying], start:stop] * root[start:stop]
        square[staying:, carried:] = bottom[:leaving, start:stop]
        square[staying : staying + carried, :carried] = V
        triangle, rotation = blas.rq_factors(square), square.T

        # Fold sqrt(D) in on the way in and out, so that L keeps its unit diagonal.
        scale = triangle.diagonal().copy()
        scale[staying:] = 1.0
        rotation[carried:] *= root[start:stop, None]
        rotation /= scale
        yield _Panel(done, start, stop, rotation, triangle / scale, scale[:staying])
        start, V = stop, triangle[staying:, staying:]
