"""The interface that every kind of hidden node provides."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from elmctl.arrays import Array, Floats
from elmctl.nodes.warp import Warp

# A tile of this many outputs stays in the processor's cache while an activation works through it.
TILE_CELLS = 65_536
MIN_TILE_WIDTH = 8
# From this many features on, the matrix product takes most of the time, and it is quicker in wide
# tiles than in tiles that fit the cache.
MANY_FEATURES = 64
WIDE_TILE_WIDTH = 256
# This is the value of TensorProto.DOUBLE, repeated here because the onnx package is optional.
ONNX_DOUBLE = 11


class NodeParameters(NamedTuple):
    """The parameters of some nodes of one kind. Each kind uses only the fields that it needs.

    Attributes
    ----------
    weights
        The input weights, of shape (nodes, inputs).
    biases
        The biases of additive nodes or the heights of box nodes, of shape (nodes,).
    centres
        The centres of radial nodes, of shape (nodes, inputs).
    conditions
        The conditions of box nodes, of shape (nodes, MAX_CONDITIONS).
    warp
        The transform of the inputs for laplace nodes.
    """

    weights: Floats
    biases: Floats
    centres: Floats
    conditions: Array
    warp: Warp | None


class Product(NamedTuple):
    """The outputs of nodes as `activate(coefficients @ features.T)`. See `Tiles.from_product`.

    Each feature must depend on at most one input, so that the product is a sum over the inputs.
    """

    features: Floats
    coefficients: Floats
    activate: Callable[[Floats], object]

    def sums(self) -> Floats:
        """Return the (nodes, rows) values that the activation is applied to."""
        return self.coefficients @ self.features.T


class Tiles(NamedTuple):
    """A way to compute the outputs of nodes on fixed rows, for a tile of a few nodes at a time.

    Attributes
    ----------
    width
        The number of nodes that a tile should have.
    compute
        Called with a slice of the nodes and an array or None, it returns the (nodes, rows) outputs
        of these nodes. It writes them into the array if there is one.
    product
        The same outputs as an activation of a matrix product, if they have that form.
    """

    width: int
    compute: Callable[[slice, Floats | None], Floats]
    product: Product | None = None

    @classmethod
    def from_product(
        cls, features: Floats, coefficients: Floats, activate: Callable[[Floats], object]
    ) -> "Tiles":
        """Prepare to compute an activation of `coefficients @ features.T`, a few nodes at a time.

        Parameters
        ----------
        features
            What the nodes see of each row, of shape (rows, features).
        coefficients
            Each node's factors on these features, of shape (nodes, features).
        activate
            The activation function, which overwrites its argument with the result.
        """

        def compute(tile_nodes: slice, out: Floats | None) -> Floats:
            tile = np.matmul(coefficients[tile_nodes], features.T, out=out)
            with np.errstate(over="ignore"):
                activate(tile)
            return tile

        row_count, feature_count = features.shape
        width = (
            WIDE_TILE_WIDTH if feature_count >= MANY_FEATURES else tile_width_for_cache(row_count)
        )
        return cls(width, compute, Product(features, coefficients, activate))


def tile_width_for_cache(row_count: int) -> int:
    """Return how many nodes to compute at a time, so that their outputs fit the CPU's cache."""
    return max(MIN_TILE_WIDTH, TILE_CELLS // row_count)


class Graph(Protocol):
    """An ONNX graph under construction, in which values are known by their names."""

    def __call__(self, operator: str, *arguments: Any, **attributes: Any) -> str:
        """Add an ONNX operator to the graph, and return the name of its result.

        An argument is the name of an earlier value, or a number or array that becomes a constant.
        """


class NodeKind(Protocol):
    """A formula for the output of a hidden node, such as tanh or rbf.

    Attributes
    ----------
    radial
        Whether a node of this kind is centred on a training row and has no bias.
    """

    radial: ClassVar[bool]

    @property
    def warped(self) -> bool:
        """Whether nodes of this kind need the `Warp` of the training inputs."""

    def tiles(self, nodes: NodeParameters, inputs: Floats) -> Tiles:
        """Prepare to compute the nodes' outputs on `inputs`, of shape (rows, inputs)."""

    def slopes(self, nodes: NodeParameters, inputs: Floats, node_weights: Floats) -> Floats:
        """Return the gradient of a weighted sum of the nodes' outputs, at each row.

        Parameters
        ----------
        nodes
            The parameters of the nodes.
        inputs
            The rows, of shape (rows, inputs).
        node_weights
            Each node's weight in each row's sum, of shape (rows, nodes).

        Returns
        -------
        slopes
            An array of shape (rows, inputs). Each slope is per standard deviation of the input
            over these rows, in the coordinates that the nodes use.
        """

    def onnx(self, graph: Graph, nodes: NodeParameters, inputs: str) -> str:
        """Add the operators that compute the nodes' outputs to the graph of an exported model.

        `inputs` names the graph's (rows, inputs) value, and the result names the (rows, nodes)
        outputs.
        """
