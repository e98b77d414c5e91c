"""A set of hidden nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats, Ints
from elmctl.nodes.conditions import Conditions, no_conditions
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.kinds.protocol import NodeKind, Parameters
from elmctl.nodes.warp import Warp

_PER_NODE = (
    "ids",
    "activations",
    "weights",
    "centres",
    "biases",
    "shifts",
    "anchors",
    "conditions",
)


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
    conditions: Conditions  # (nodes, MOST_CONDITIONS) of box nodes
    warp: Warp | None = None  # of x and the centres, for laplace nodes

    @classmethod
    def empty(cls, inputs: int) -> "HiddenLayer":
        matrix, vector = np.zeros((0, inputs)), np.zeros(0)
        ids, names = np.arange(0), np.array([], dtype=np.str_)
        return cls(ids, names, matrix, matrix, vector, vector, ids, no_conditions(0))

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
        own = self[nodes]
        return Parameters(own.weights, own.biases, own.centres, own.conditions, self.warp)

    @property
    def has_radial_nodes(self) -> bool:
        return any(kind.radial for kind, _ in self.by_kind())

    @property
    def boxes(self) -> Ints:
        """The positions of its box nodes."""
        return np.flatnonzero(self.activations == "box")

    @property
    def has_warped_nodes(self) -> bool:
        return any(kind.warped for kind, _ in self.by_kind())

    def reading(self, inputs: slice) -> Ints:
        """The positions of the nodes whose outputs depend on any of these inputs."""
        read = self.conditions["input"]
        in_box = ((inputs.start <= read) & (read < inputs.stop)).any(axis=1)
        return np.flatnonzero(in_box | self.weights[:, inputs].any(axis=1))

    def outputs(self, inputs: Floats, out: Floats | None = None) -> Floats:
        """The (rows, nodes) outputs, with contiguous columns."""
        hidden = np.empty((len(inputs), len(self)), order="F") if out is None else out
        for kind, nodes in self.by_kind():
            width, make_tile = kind.tiles(self.parameters(nodes), inputs)
            for start in range(0, len(nodes), width):
                own = nodes[start : start + width]
                adjacent = own[-1] - own[0] == len(own) - 1
                place = hidden[:, own[0] : own[-1] + 1].T if adjacent else None
                tile = make_tile(slice(start, start + width), place)
                tile -= self.shifts[own, None]
                if not adjacent:
                    hidden[:, own] = tile.T
        return hidden

    def weighted_sums(self, inputs: Floats, weights: Floats) -> Floats:
        """outputs @ weights, a tile at a time, so that the outputs never leave the cache."""
        sums = np.zeros((weights.shape[1], len(inputs)))
        for kind, nodes in self.by_kind():
            width, make_tile = kind.tiles(self.parameters(nodes), inputs)
            space = np.empty((min(width, len(nodes)), len(inputs)))
            for start in range(0, len(nodes), width):
                own = nodes[start : start + width]
                tile = make_tile(slice(start, start + width), space[: len(own)])
                if self.shifts[own].any():
                    tile -= self.shifts[own, None]
                sums += weights[own].T @ tile
        return sums.T
