"""The normal equations R W = B: all that an exact engine sees of the data."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints


@dataclass(frozen=True)
class Removal:
    """Which nodes go, and where the rest end up.

    The last survivors move into the holes, so a removal copies O(l b) numbers and not O(l^2).
    """

    removed: Ints  # old positions, ascending
    kept: Ints  # the old position of each new position
    holes: Ints  # the new positions that receive another node

    @classmethod
    def of(cls, positions: Ints, size: int) -> "Removal":
        stays = np.ones(size, dtype=bool)
        stays[positions] = False
        removed = np.flatnonzero(~stays)
        remaining = size - len(removed)
        holes = removed[removed < remaining]
        kept = np.arange(remaining)
        kept[holes] = remaining + np.flatnonzero(stays[remaining:])
        return cls(removed, kept, holes)

    def close_holes(self, A: Floats) -> None:
        """Leave A[kept, kept] in the leading corner of A, whose upper triangle is valid."""
        columns = symmetric_columns(A, self.kept[self.holes])[self.kept]
        A[: len(self.kept), self.holes] = columns
        A[self.holes, : len(self.kept)] = columns.T


def symmetric_columns(A: Floats, positions: Ints) -> Floats:
    """A[:, positions] of a symmetric matrix whose upper triangle is valid."""
    columns = np.empty((len(A), len(positions)), order="F")
    for column, position in zip(columns.T, positions.tolist(), strict=True):
        column[:position] = A[:position, position]
        column[position:] = A[position, position:]
    return columns


def unit_columns(size: int, positions: Ints) -> Floats:
    """Those columns of the identity."""
    units = np.zeros((size, len(positions)), order="F")
    units[positions, np.arange(len(positions))] = 1.0
    return units


def copy_upper(source: Floats, target: Floats) -> None:
    """Copy the upper triangle, and whatever little lies just under it, in wide strips."""
    for start in range(0, len(source), 128):
        stop = start + 128
        target[:stop, start:stop] = source[:stop, start:stop]


def square_buffer(capacity: int) -> Floats:
    """Zeros by columns. The padding keeps a power of two from mapping a row to one cache set."""
    return np.zeros(((capacity // 8 | 1) * 8 + 16, capacity), order="F")[:capacity]


class NormalEquations:
    """R = H'H + ridge I (upper triangle) and B = H'Y for the current nodes.

    New nodes are first staged, possibly many steps' worth, and then admitted step by step.
    """

    def __init__(self, capacity: int, outputs: int, ridge: float) -> None:
        self.capacity = capacity
        self.ridge = ridge
        self.size = 0
        self.revision = 0  # changes whenever work done ahead for staged nodes becomes void
        self._staged_size = 0
        self._R = square_buffer(capacity)
        self._B = np.zeros((capacity, outputs))
        # Kept apart, so that a change of ridge does not round the diagonal twice.
        self._energy = np.zeros(capacity)

    @property
    def R(self) -> Floats:
        return self._R[: self.size, : self.size]

    @property
    def staged_R(self) -> Floats:
        """R as it will be once all staged nodes are admitted."""
        return self._R[: self._staged_size, : self._staged_size]

    @property
    def B(self) -> Floats:
        return self._B[: self.size]

    @property
    def energy(self) -> Floats:
        """diag(H'H)."""
        return self._energy[: self.size]

    def stage(self, cross: Floats, B: Floats) -> None:
        """Given cross = [H Hn]'Hn, of shape (l + n, n), and B = Hn'Y. Replaces any staged nodes."""
        new = slice(self.size, len(cross))
        self._revise(len(cross))
        self.staged_R[:, new] = cross
        self._B[new] = B
        self._energy[new] = np.maximum(cross[new].diagonal(), 0.0)
        np.fill_diagonal(self._R[new, new], self._energy[new] + self.ridge)

    def admit(self, count: int) -> None:
        assert self.size + count <= self._staged_size
        self.size += count

    def remove(self, removal: Removal) -> None:
        removal.close_holes(self.R)
        for per_node in (self._B, self._energy):
            per_node[removal.holes] = per_node[removal.kept[removal.holes]]
        self.size = len(removal.kept)
        self._revise(self.size)

    def set_ridge(self, ridge: float) -> None:
        self.ridge = ridge
        np.fill_diagonal(self.R, self.energy + ridge)
        self._revise(self.size)

    def _revise(self, staged_size: int) -> None:
        self._staged_size = staged_size
        self.revision += 1
