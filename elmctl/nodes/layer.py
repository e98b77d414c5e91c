"""A set of hidden nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import groupby
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats, Ints
from elmctl.nodes.activations import ACTIVATIONS, RADIAL

TILE_CELLS = 65_536  # the passes over one tile of outputs stay in the processor's cache

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class HiddenLayer:
    """Node i puts out f(weights[i] . x + biases[i]) - shifts[i].

    A radial node puts out exp(-|weights[i] * (x - centres[i])|^2) - shifts[i]. The shifts bring
    outputs near a zero mean, so that centring their cross-products cancels no digits.
    """

    ids: Ints  # (nodes,)
    activations: NDArray[np.str_]  # (nodes,)
    weights: Floats  # (nodes, inputs)
    centres: Floats  # (nodes, inputs)
    biases: Floats  # (nodes,)
    shifts: Floats  # (nodes,)

    @classmethod
    def empty(cls, inputs: int) -> "HiddenLayer":
        matrix, vector = np.zeros((0, inputs)), np.zeros(0)
        return cls(np.arange(0), np.array([], dtype=np.str_), matrix, matrix, vector, vector)

    @classmethod
    def joined(cls, layers: Sequence["HiddenLayer"]) -> "HiddenLayer":
        return cls(*(np.concatenate([getattr(x, f.name) for x in layers]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: slice | Ints) -> "HiddenLayer":
        return HiddenLayer(*(getattr(self, field.name)[which] for field in fields(self)))

    def outputs(self, inputs: Floats, out: Floats | None = None) -> Floats:
        """The (rows, nodes) outputs, with contiguous columns."""
        hidden = np.empty((len(inputs), len(self)), order="F") if out is None else out
        width = max(8, TILE_CELLS // max(len(inputs), 1))
        for radial, start, stop in self._stretches:
            arguments = self._distances if radial else self._projections
            features, coefficients = arguments(inputs, slice(start, stop))
            # With many inputs the product dominates, and wants to be done in one piece.
            step = width if features.shape[1] < 64 else stop - start
            for low in range(start, stop, step):
                high = min(low + step, stop)
                tile = hidden[:, low:high]
                np.matmul(coefficients[low - start : high - start], features.T, out=tile.T)
                for name, first, last in _runs(self.activations[low:high].tolist()):
                    ACTIVATIONS[name](tile[:, first:last])
                tile -= self.shifts[low:high]
        return hidden

    @cached_property
    def _stretches(self) -> list[tuple[bool, int, int]]:
        return _runs((self.activations == RADIAL).tolist())

    def _projections(self, inputs: Floats, nodes: slice) -> tuple[Floats, Floats]:
        """Two matrices whose product is a . x + d."""
        features = np.column_stack([inputs, np.ones(len(inputs))])
        return features, np.column_stack([self.weights[nodes], self.biases[nodes]])

    def _distances(self, inputs: Floats, nodes: slice) -> tuple[Floats, Floats]:
        """Two matrices whose product is |a * (x - c)|^2, expanded about a nearby origin."""
        origin = self.centres[nodes].mean(axis=0)
        x, c, a2 = inputs - origin, self.centres[nodes] - origin, self.weights[nodes] ** 2
        features = np.column_stack([x * x, x, np.ones(len(x))])
        return features, np.column_stack([a2, -2 * a2 * c, (a2 * c * c).sum(axis=1)])


def _runs(values: list[Value]) -> list[tuple[Value, int, int]]:
    """(value, start, stop) for each stretch of equal neighbours."""
    runs, start = [], 0
    for value, members in groupby(values):
        stop = start + len(list(members))
        runs.append((value, start, stop))
        start = stop
    return runs
