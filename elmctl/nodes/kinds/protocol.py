"""What every kind of node does."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.conditions import Conditions
from elmctl.nodes.warp import Warp

TILE_CELLS = 65_536  # the passes over one tile of outputs stay in the processor's cache
ONNX_DOUBLE = 11  # TensorProto.DOUBLE, without importing the extra


class Parameters(NamedTuple):
    """Of some nodes of one kind."""

    weights: Floats  # (nodes, inputs)
    biases: Floats  # (nodes,)
    centres: Floats  # (nodes, inputs)
    conditions: Conditions  # (nodes, MOST_CONDITIONS)
    warp: Warp | None


class Tiles(NamedTuple):
    """The outputs of nodes on given rows, made for `width` nodes at a time."""

    width: int
    make: Callable[[slice, Floats | None], Floats]  # (nodes, rows), in the array if one is given

    @classmethod
    def of_product(
        cls, features: Floats, coefficients: Floats, activate: Callable[[Floats], object]
    ) -> "Tiles":
        """`activate` overwrites the product of (nodes, k) coefficients and (rows, k) features."""

        def make(nodes: slice, out: Floats | None) -> Floats:
            tile = np.matmul(coefficients[nodes], features.T, out=out)
            with np.errstate(over="ignore"):
                activate(tile)
            return tile

        # With many inputs the product dominates, and wants to be done in wide pieces.
        return cls(tile_width(len(features)) if features.shape[1] < 64 else 256, make)


def tile_width(rows: int) -> int:
    return max(8, TILE_CELLS // rows)


class Graph(Protocol):
    def __call__(self, operator: str, *arguments: Any, **attributes: Any) -> str:
        """Add an ONNX operator, and return the name of its result. Numbers become constants."""


class NodeKind(Protocol):
    radial: ClassVar[bool]  # it is centred on a training row, and has no bias

    @property
    def warped(self) -> bool:
        """Whether it needs the `Warp` of the training inputs."""

    def tiles(self, nodes: Parameters, inputs: Floats) -> Tiles:
        """Its outputs on these (rows, inputs)."""

    def slopes(self, nodes: Parameters, inputs: Floats, mix: Floats) -> Floats:
        """The (rows, inputs) gradient of the outputs' sum, with (rows, nodes) weights `mix`.

        Each is per standard deviation of the input over these rows, as the nodes measure it.
        """

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        """The same (rows, nodes) outputs, as operators of an exported model."""
