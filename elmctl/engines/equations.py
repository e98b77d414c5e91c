"""The normal equations R W = B, which are all that most engines see of the data.

Symmetric matrices are stored by columns, and only their upper triangle is valid.
"""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints

# A triangle is copied in strips of this many columns.
COPY_STRIP_COLUMNS = 128
# A cache line of 64 bytes holds this many numbers.
CACHE_LINE_FLOATS = 8


@dataclass(frozen=True)
class Removal:
    """Which nodes leave the equations, and where the others end up.

    The last remaining nodes move into the holes, so that removing b of l nodes copies O(l b)
    numbers and not O(l^2). Removing position 1 of 4 gives `kept` [0, 3, 2] and `holes` [1].

    Attributes
    ----------
    removed
        The old positions of the nodes that leave, in ascending order.
    kept
        The old position of the node at each new position.
    holes
        The new positions that another node moves into.
    """

    removed: Ints
    kept: Ints
    holes: Ints

    @classmethod
    def from_positions(cls, positions: Ints, size: int) -> "Removal":
        """Plan the removal of `positions` from `size` nodes, filling the holes from the end."""
        stays = np.ones(size, dtype=bool)
        stays[positions] = False
        removed = np.flatnonzero(~stays)
        remaining = size - len(removed)
        holes = removed[removed < remaining]
        kept = np.arange(remaining)
        kept[holes] = remaining + np.flatnonzero(stays[remaining:])
        return cls(removed, kept, holes)

    def close_holes(self, matrix: Floats) -> None:
        """Move the kept nodes' rows and columns of a symmetric matrix into its leading corner.

        This works in place, and writes only the rows and columns of the holes. Only the upper
        triangle is valid, before and after.
        """
        columns = symmetric_columns(matrix, self.kept[self.holes])[self.kept]
        matrix[: len(self.kept), self.holes] = columns
        matrix[self.holes, : len(self.kept)] = columns.T


def symmetric_columns(matrix: Floats, positions: Ints) -> Floats:
    """Return the full columns at `positions` of a symmetric matrix, from its upper triangle."""
    columns = np.empty((len(matrix), len(positions)), order="F")
    for column, position in zip(columns.T, positions.tolist(), strict=True):
        column[:position] = matrix[:position, position]
        column[position:] = matrix[position, position:]
    return columns


def unit_columns(size: int, positions: Ints) -> Floats:
    """Return the columns at `positions` of the identity matrix with `size` rows."""
    units = np.zeros((size, len(positions)), order="F")
    units[positions, np.arange(len(positions))] = 1.0
    return units


def copy_upper(source: Floats, target: Floats) -> None:
    """Copy the upper triangle of a square matrix, which moves about half as much as a full copy.

    Whole strips of columns are copied, so some entries just below the diagonal come along.
    """
    for start in range(0, len(source), COPY_STRIP_COLUMNS):
        stop = start + COPY_STRIP_COLUMNS
        target[:stop, start:stop] = source[:stop, start:stop]


def square_buffer(capacity: int) -> Floats:
    """Return a (capacity, capacity) matrix of zeros, stored by columns with padding between them.

    The columns lie an odd number of cache lines apart. If that distance were a power of two, all
    entries of a row would compete for one set of the processor's cache.
    """
    odd_cache_lines = (capacity // CACHE_LINE_FLOATS | 1) + 2
    return np.zeros((odd_cache_lines * CACHE_LINE_FLOATS, capacity), order="F")[:capacity]


class NormalEquations:
    """The normal equations R W = B of a ridge regression on the current nodes.

    R = H'H + ridge I and B = H'Y, for the hidden outputs H and the targets Y. New nodes are first
    staged, possibly for many steps at once, and are then admitted step by step.

    Parameters
    ----------
    capacity
        The largest number of nodes, staged ones included, for which memory is set aside.
    outputs
        The number of columns of the targets.
    ridge
        The ridge penalty to start with.

    Attributes
    ----------
    size
        The number of admitted nodes.
    revision
        A counter that rises whenever work done ahead for the staged nodes becomes invalid.
    """

    def __init__(self, capacity: int, outputs: int, ridge: float) -> None:
        self.capacity = capacity
        self.ridge = ridge
        self.size = 0
        self.revision = 0
        self._staged_size = 0
        self._R = square_buffer(capacity)
        self._B = np.zeros((capacity, outputs))
        # diag(H'H) is kept apart, so that a change of ridge does not round R's diagonal twice.
        self._gram_diagonal = np.zeros(capacity)

    @property
    def R(self) -> Floats:
        """A view of the admitted nodes' Gram matrix plus ridge. Its upper triangle is valid."""
        return self._R[: self.size, : self.size]

    @property
    def staged_size(self) -> int:
        """The number of admitted and staged nodes together."""
        return self._staged_size

    @property
    def staged_R(self) -> Floats:
        """A view of the matrix `R` as it will be once all staged nodes are admitted."""
        return self._R[: self._staged_size, : self._staged_size]

    @property
    def B(self) -> Floats:
        """A (nodes, outputs) view of the products of the admitted nodes with the targets."""
        return self._B[: self.size]

    @property
    def gram_diagonal(self) -> Floats:
        """The sum of squares of each admitted node's outputs: `R`'s diagonal without the ridge."""
        return self._gram_diagonal[: self.size]

    def stage(self, cross: Floats, target_products: Floats) -> None:
        """Write new nodes' cross-products beside the equations, in place of any staged nodes.

        Parameters
        ----------
        cross
            (admitted + new, new) The products of the new nodes' outputs with those of the admitted
            nodes, and then with each other, without the ridge.
        target_products
            (new, outputs) The products of the new nodes' outputs with the targets.
        """
        new = slice(self.size, len(cross))
        self._start_revision(len(cross))
        self.staged_R[:, new] = cross
        self._B[new] = target_products
        # Centring can round the sum of squares of a constant node to just below zero.
        self._gram_diagonal[new] = np.maximum(cross[new].diagonal(), 0.0)
        np.fill_diagonal(self._R[new, new], self._gram_diagonal[new] + self.ridge)

    def admit(self, count: int) -> None:
        """Make the next `count` staged nodes part of the equations. They are already in place."""
        assert self.size + count <= self._staged_size
        self.size += count

    def remove(self, removal: Removal) -> None:
        """Take nodes out, and move the last ones into the holes. Staged nodes are discarded."""
        removal.close_holes(self.R)
        for per_node in (self._B, self._gram_diagonal):
            per_node[removal.holes] = per_node[removal.kept[removal.holes]]
        self.size = len(removal.kept)
        self._start_revision(self.size)

    def set_ridge(self, ridge: float) -> None:
        """Put another ridge penalty on the matrix's diagonal. Staged nodes are discarded."""
        self.ridge = ridge
        np.fill_diagonal(self.R, self.gram_diagonal + ridge)
        self._start_revision(self.size)

    def scale(self, factors: Floats) -> None:
        """Follow a change of each node's outputs by a factor. Staged nodes are discarded."""
        R = self.R
        for start in range(0, self.size, COPY_STRIP_COLUMNS):
            strip = slice(start, start + COPY_STRIP_COLUMNS)
            upper_part = R[: strip.stop, strip]
            upper_part *= factors[strip]
            upper_part *= factors[: strip.stop, None]
        self._B[: self.size] *= factors[:, None]
        self._gram_diagonal[: self.size] *= factors**2
        self.set_ridge(self.ridge)

    def _start_revision(self, staged_size: int) -> None:
        """Mark all work that engines did ahead as invalid, because the staged nodes have changed.

        `staged_size` is the number of admitted and staged nodes together from here on.
        """
        self._staged_size = staged_size
        self.revision += 1
