"""A triangle fixes the order of its nodes, while the equations reorder theirs on removal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import Removal


class FactorOrder:
    def __init__(self, size: int = 0) -> None:
        self._positions: Ints = np.arange(size)  # where each row of the factor is in the equations

    def append(self, count: int) -> None:
        size = len(self._positions)
        self._positions = np.concatenate([self._positions, np.arange(size, size + count)])

    def remove(self, removal: Removal) -> Ints:
        """Returns the rows of the factor that go, in ascending order."""
        new_position = np.full(len(self._positions), -1)
        new_position[removal.kept] = np.arange(len(removal.kept))
        moved = new_position[self._positions]
        self._positions = moved[moved >= 0]
        return np.flatnonzero(moved < 0)

    def rows_of(self, positions: Ints) -> Ints:
        return self.to_equations(np.arange(len(self._positions)))[positions]

    def to_factor(self, per_node: Floats) -> Floats:
        """A copy with contiguous columns."""
        return np.take(per_node.T, self._positions, axis=1).T

    def to_equations(self, per_row: NDArray[Any]) -> NDArray[Any]:
        reordered = np.empty_like(per_row)
        reordered[self._positions] = per_row
        return reordered


def runs_of_kept_rows(removed: Ints, size: int) -> list[tuple[int, int, int]]:
    """(start, stop, how far it moves up) for the stretch before, between and after removed rows."""
    edges = [-1, *removed.tolist(), size]
    return [(edges[i] + 1, edges[i + 1], i) for i in range(len(edges) - 1)]
