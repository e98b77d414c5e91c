"""The hidden layer: the parameters of a set of nodes, and the computation of their outputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats, Ints
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.kinds.box import Conditions, no_conditions
from elmctl.nodes.kinds.protocol import NodeKind, NodeParameters
from elmctl.nodes.warp import Warp

# This value stands in `HiddenLayer.anchors` for a node that is not centred on a training row.
NO_ANCHOR = -1

_PER_NODE_FIELDS = (
    "ids",
    "activations",
    "weights",
    "centres",
    "biases",
    "gains",
    "shifts",
    "anchors",
    "conditions",
)


@dataclass(frozen=True, eq=False)
class HiddenLayer:
    """A set of hidden nodes, possibly of several kinds.

    A node's output is the formula of its kind, applied to its parameters, times its gain and minus
    its shift. Indexing a layer with a slice or an array of positions gives a layer of those nodes.

    Attributes
    ----------
    ids
        Each node's id, of shape (nodes,). Ids count the nodes drawn, and are never reused.
    activations
        Each node's kind, as a key of `NODE_KINDS`.
    weights
        The input weights, of shape (nodes, inputs).
    centres
        The centres of radial nodes, of shape (nodes, inputs). Other nodes have zeros.
    biases
        The bias of an additive node, the height of a box node, and 0 for a radial node.
    gains
        The factor on each node's formula, a power of two. A ridge holds the node back as the ridge
        divided by the square of this factor would without it.
    shifts
        What is subtracted from each node's output. It brings the output near a mean of zero, so
        that centring the cross-products later loses no digits to cancellation.
    anchors
        The number of the training row that a radial node is centred on, or `NO_ANCHOR`.
    conditions
        The conditions of box nodes, of shape (nodes, MAX_CONDITIONS).
    warp
        The transform that laplace nodes apply to the inputs and to their centres.
    """

    ids: Ints
    activations: NDArray[np.str_]
    weights: Floats
    centres: Floats
    biases: Floats
    gains: Floats
    shifts: Floats
    anchors: Ints
    conditions: Conditions
    warp: Warp | None = None

    @classmethod
    def empty(cls, inputs: int) -> "HiddenLayer":
        """Return a layer without nodes, for rows with this number of inputs."""
        no_names = np.array([], dtype=np.str_)
        return cls.from_weights(np.arange(0), no_names, np.zeros((0, inputs)), np.zeros(0))

    @classmethod
    def from_weights(
        cls, ids: Ints, activations: NDArray[np.str_], weights: Floats, biases: Floats
    ) -> "HiddenLayer":
        """Return a layer of nodes without centres, conditions, gains or shifts."""
        return cls(
            ids=ids,
            activations=activations,
            weights=weights,
            centres=np.zeros_like(weights),
            biases=biases,
            gains=np.ones(len(ids)),
            shifts=np.zeros(len(ids)),
            anchors=np.full(len(ids), NO_ANCHOR),
            conditions=no_conditions(len(ids)),
        )

    @classmethod
    def concatenate(cls, layers: Sequence["HiddenLayer"]) -> "HiddenLayer":
        """Concatenate the nodes of several layers. The layers that have a warp must share it."""
        fields = {}
        for name in _PER_NODE_FIELDS:
            fields[name] = np.concatenate([getattr(layer, name) for layer in layers])
        warp = next((layer.warp for layer in layers if layer.warp), None)
        return cls(**fields, warp=warp)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, positions: slice | Ints) -> "HiddenLayer":
        fields = {name: getattr(self, name)[positions] for name in _PER_NODE_FIELDS}
        return HiddenLayer(**fields, warp=self.warp)

    def scaled(self, factors: Floats) -> "HiddenLayer":
        """Return the layer whose i-th node puts out `factors[i]` times what this layer's does."""
        return replace(self, gains=self.gains * factors, shifts=self.shifts * factors)

    def by_kind(self) -> Iterator[tuple[NodeKind, Ints]]:
        """Yield each kind of node in the layer, with the ascending positions of its nodes."""
        for name in sorted(set(self.activations.tolist())):
            yield NODE_KINDS[name], np.flatnonzero(self.activations == name)

    def parameters(self, positions: Ints) -> NodeParameters:
        """Return the parameters of the nodes at these positions, as a `NodeKind` takes them."""
        nodes = self[positions]
        return NodeParameters(
            nodes.weights, nodes.biases, nodes.centres, nodes.conditions, self.warp
        )

    @property
    def has_radial_nodes(self) -> bool:
        """Whether any node is centred on a training row."""
        return any(kind.radial for kind, _ in self.by_kind())

    @property
    def has_warped_nodes(self) -> bool:
        """Whether any node needs `warp` to transform its inputs."""
        return any(kind.warped for kind, _ in self.by_kind())

    @property
    def box_positions(self) -> Ints:
        """The positions of the box nodes in the layer."""
        return np.flatnonzero(self.activations == "box")

    def outputs(self, inputs: Floats, out: Floats | None = None) -> Floats:
        """Compute every node's output on every row.

        The work is done for one tile at a time: a few nodes of one kind, on all the rows.

        Parameters
        ----------
        inputs
            The encoded rows, of shape (rows, inputs).
        out
            An array with contiguous columns to write the result into, in place of a new one.

        Returns
        -------
        hidden
            The outputs, of shape (rows, nodes) and with contiguous columns.
        """
        hidden = np.empty((len(inputs), len(self)), order="F") if out is None else out
        for kind, positions in self.by_kind():
            tile_width, compute_tile, _ = kind.tiles(self.parameters(positions), inputs)
            for start in range(0, len(positions), tile_width):
                tile_nodes = slice(start, start + tile_width)
                columns = positions[tile_nodes]
                # Adjacent columns can be written in place. Scattered ones need a copy.
                are_adjacent = columns[-1] - columns[0] == len(columns) - 1
                destination = hidden[:, columns[0] : columns[-1] + 1].T if are_adjacent else None
                tile = compute_tile(tile_nodes, destination)
                if (self.gains[columns] != 1).any():
                    tile *= self.gains[columns, None]
                tile -= self.shifts[columns, None]
                if not are_adjacent:
                    hidden[:, columns] = tile.T
        return hidden

    def weighted_sums(self, inputs: Floats, output_weights: Floats) -> Floats:
        """Return `self.outputs(inputs) @ output_weights`, of shape (rows, outputs).

        The hidden outputs are never stored whole. They are computed and used for a tile of a few
        nodes at a time, so that they stay in the processor's cache.
        """
        sums = np.zeros((output_weights.shape[1], len(inputs)))
        # It is cheaper to apply the gains to the weights than to the outputs.
        output_weights = output_weights * self.gains[:, None]
        shifts = self.shifts / self.gains
        for kind, positions in self.by_kind():
            tile_width, compute_tile, _ = kind.tiles(self.parameters(positions), inputs)
            buffer = np.empty((min(tile_width, len(positions)), len(inputs)))
            for start in range(0, len(positions), tile_width):
                tile_nodes = slice(start, start + tile_width)
                tile_positions = positions[tile_nodes]
                tile = compute_tile(tile_nodes, buffer[: len(tile_positions)])
                if shifts[tile_positions].any():
                    tile -= shifts[tile_positions, None]
                sums += output_weights[tile_positions].T @ tile
        return sums.T
