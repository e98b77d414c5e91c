"""A set of hidden nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats, Ints
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.kinds.protocol import NodeKind, Parameters
from elmctl.nodes.warp import Warp

TILE_CELLS = 65_536  # the passes over one tile of outputs stay in the processor's cache
_PER_NODE = ("ids", "activations", "weights", "centres", "biases", "shifts", "anchors")


@dataclass(frozen=True, eq=False)
class HiddenLayer:
    """Node i puts out what its kind makes of its parameters, less shifts[i].

    The shifts bring outputs near a zero mean, so that centring their cross-products cancels no
    digits.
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

    def by_kind(self) -> Iterator[tuple[NodeKind, Ints]]:
        """Each kind of node that it has, and their positions."""
        for name in sorted(set(self.activations.tolist())):
            yield NODE_KINDS[name], np.flatnonzero(self.activations == name)

    def parameters(self, nodes: Ints) -> Parameters:
        return Parameters(self.weights[nodes], self.biases[nodes], self.centres[nodes], self.warp)

    @property
    def has_radial_nodes(self) -> bool:
        return any(kind.radial for kind, _ in self.by_kind())

    @property
    def has_warped_nodes(self) -> bool:
        return any(kind.warped for kind, _ in self.by_kind())

    def outputs(self, inputs: Floats, out: Floats | None = None) -> Floats:
        """The (rows, nodes) outputs, with contiguous columns."""
        hidden = np.empty((len(inputs), len(self)), order="F") if out is None else out
        for kind, nodes in self.by_kind():
            features, coefficients = kind.factors(self.parameters(nodes), inputs)
            # With many inputs the product dominates, and wants to be done in wide pieces.
            width = max(8, TILE_CELLS // len(inputs)) if features.shape[1] < 64 else 256
            for start in range(0, len(nodes), width):
                own = nodes[start : start + width]
                adjacent = own[-1] - own[0] == len(own) - 1
                place = hidden[:, own[0] : own[-1] + 1].T if adjacent else None
                tile = np.matmul(coefficients[start : start + width], features.T, out=place)
                with np.errstate(over="ignore"):
                    kind.activate(tile)
                tile -= self.shifts[own, None]
                if not adjacent:
                    hidden[:, own] = tile.T
        return hidden
