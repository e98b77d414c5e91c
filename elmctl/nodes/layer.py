"""A set of hidden nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats, Ints
from elmctl.nodes.activations import ACTIVATIONS, RADIAL, WARPED
from elmctl.nodes.warp import Warp

TILE_CELLS = 65_536  # the passes over one tile of outputs stay in the processor's cache
_PER_NODE = ("ids", "activations", "weights", "centres", "biases", "shifts", "anchors")


@dataclass(frozen=True, eq=False)
class HiddenLayer:
    """Node i puts out f(weights[i] . x + biases[i]) - shifts[i].

    A radial node puts out f(|weights[i] * (x - centres[i])|^2) - shifts[i]. The shifts bring
    outputs near a zero mean, so that centring their cross-products cancels no digits.
    """

    ids: Ints  # (nodes,)
    activations: NDArray[np.str_]  # (nodes,)
    weights: Floats  # (nodes, inputs)
    centres: Floats  # (nodes, inputs)
    biases: Floats  # (nodes,)
    shifts: Floats  # (nodes,)
    anchors: Ints  # (nodes,) the training row that a radial node is centred on, or -1
    warp: Warp | None = None  # of x and the centres, for laplace nodes

    @classmethod
    def empty(cls, inputs: int) -> "HiddenLayer":
        matrix, vector = np.zeros((0, inputs)), np.zeros(0)
        ids = np.arange(0)
        return cls(ids, np.array([], dtype=np.str_), matrix, matrix, vector, vector, ids)

    @classmethod
    def joined(cls, layers: Sequence["HiddenLayer"]) -> "HiddenLayer":
        parts = {name: np.concatenate([getattr(x, name) for x in layers]) for name in _PER_NODE}
        return cls(**parts, warp=next((layer.warp for layer in layers if layer.warp), None))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: slice | Ints) -> "HiddenLayer":
        return HiddenLayer(
            **{name: getattr(self, name)[which] for name in _PER_NODE}, warp=self.warp
        )

    def outputs(self, inputs: Floats, out: Floats | None = None) -> Floats:
        """The (rows, nodes) outputs, with contiguous columns."""
        hidden = np.empty((len(inputs), len(self)), order="F") if out is None else out
        for name in set(self.activations.tolist()):
            nodes = np.flatnonzero(self.activations == name)
            features, coefficients = self._factors(name, inputs, nodes)
            # With many inputs the product dominates, and wants to be done in wide pieces.
            width = max(8, TILE_CELLS // len(inputs)) if features.shape[1] < 64 else 256
            for start in range(0, len(nodes), width):
                own = nodes[start : start + width]
                adjacent = own[-1] - own[0] == len(own) - 1
                place = hidden[:, own[0] : own[-1] + 1].T if adjacent else None
                tile = np.matmul(coefficients[start : start + width], features.T, out=place)
                with np.errstate(over="ignore"):
                    ACTIVATIONS[name](tile)
                tile -= self.shifts[own, None]
                if not adjacent:
                    hidden[:, own] = tile.T
        return hidden

    def _factors(self, name: str, inputs: Floats, nodes: Ints) -> tuple[Floats, Floats]:
        """Two matrices whose product is what the activation takes."""
        weights, centres, ones = self.weights[nodes], self.centres[nodes], np.ones(len(inputs))
        if name not in RADIAL:
            return np.column_stack([inputs, ones]), np.column_stack([weights, self.biases[nodes]])
        if name == WARPED:
            assert self.warp is not None
            inputs, centres = self.warp(inputs), self.warp(centres)
        origin, coefficients = expanded_distance(weights, centres)
        x = inputs - origin
        return np.column_stack([x * x, x, ones]), coefficients


def expanded_distance(weights: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """An origin, and coefficients by which [x^2, x, 1] about it gives |a * (x - c)|^2.

    The origin lies among the centres, so that the terms cancel few digits.
    """
    origin = centres.mean(axis=0)
    c, a2 = centres - origin, weights**2
    return origin, np.column_stack([a2, -2 * a2 * c, (a2 * c * c).sum(axis=1)])
