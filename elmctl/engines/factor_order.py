"""The order of the nodes in a triangular factor, which differs from that in the equations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import Removal

# Pruning steps share one sweep through the factor for up to this many rows.
MAX_MOVED_ROWS = 64


class FactorOrder:
    """The permutation between the rows of a triangular factor and the nodes of the equations.

    When nodes are removed, the equations move their last nodes into the holes. A factor must keep
    its remaining nodes in order to stay triangular, so the two orders then differ.
    """

    def __init__(self, size: int = 0) -> None:
        """Start with `size` nodes that have the same order in the factor and in the equations."""
        # Row i of the factor belongs to the node at `_positions[i]` in the equations.
        self._positions: Ints = np.arange(size)

    def append(self, count: int) -> None:
        """Record `count` new nodes, which come last both in the factor and in the equations."""
        size = len(self._positions)
        self._positions = np.concatenate([self._positions, np.arange(size, size + count)])

    def remove(self, removal: Removal) -> Ints:
        """Follow a removal from the equations, and return the factor's rows that go, ascending."""
        # A removed node gets the new position -1.
        new_position_by_old = np.full(len(self._positions), -1)
        new_position_by_old[removal.kept] = np.arange(len(removal.kept))
        new_position_by_row = new_position_by_old[self._positions]
        self._positions = new_position_by_row[new_position_by_row >= 0]
        return np.flatnonzero(new_position_by_row < 0)

    def rows_to_move(self, positions: Ints, count: int) -> Ints:
        """Return the rows to move to the end for pruning steps, with those of the first step last.

        The steps each remove the next `count` of the nodes at `positions`. No rows are returned if
        the first step's are last already, or if no second step could share the work.
        """
        step_count = min(len(positions), MAX_MOVED_ROWS) // count
        rows = self.rows_of(positions[: step_count * count])
        if step_count < 2 or rows[:count].min() == len(self._positions) - count:
            return rows[:0]
        return rows[::-1]

    def move_to_end(self, rows: Ints) -> None:
        """Record that these rows of the factor have become its last ones, in this order."""
        self._positions = np.append(np.delete(self._positions, rows), self._positions[rows])

    def rows_of(self, positions: Ints) -> Ints:
        """Return the factor's row for each of the nodes at `positions` in the equations."""
        return self.to_equations(np.arange(len(self._positions)))[positions]

    def to_factor(self, per_node: Floats) -> Floats:
        """Copy a matrix with its rows rearranged from the equations' order to the factor's.

        The copy has contiguous columns, so that BLAS can work on it in place.
        """
        return np.take(per_node.T, self._positions, axis=1).T

    def to_equations(self, per_row: NDArray[Any]) -> NDArray[Any]:
        """Copy an array with its rows rearranged from the factor's order to the equations'."""
        reordered = np.empty_like(per_row)
        reordered[self._positions] = per_row
        return reordered


def runs_of_kept_rows(removed: Ints, size: int) -> list[tuple[int, int, int]]:
    """Return the runs of rows that stay before, between and after the ascending `removed` rows.

    Each run is (start, stop, shift), where `shift` is how far it moves up to close the gaps. A run
    may be empty. Removing rows 2 and 5 of 8 gives (0, 2, 0), (3, 5, 1) and (6, 8, 2).
    """
    edges = [-1, *removed.tolist(), size]
    return [(edges[shift] + 1, edges[shift + 1], shift) for shift in range(len(edges) - 1)]
