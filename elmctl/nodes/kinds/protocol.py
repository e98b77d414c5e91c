"""What every kind of node does. Its outputs are an activation of one matrix product."""

from typing import Any, ClassVar, NamedTuple, Protocol

from elmctl.arrays import Floats
from elmctl.nodes.warp import Warp


class Parameters(NamedTuple):
    """Of some nodes of one kind."""

    weights: Floats  # (nodes, inputs)
    biases: Floats  # (nodes,)
    centres: Floats  # (nodes, inputs)
    warp: Warp | None


class Graph(Protocol):
    def __call__(self, operator: str, *arguments: Any, **attributes: Any) -> str:
        """Add an ONNX operator, and return the name of its result. Numbers become constants."""


class NodeKind(Protocol):
    radial: ClassVar[bool]  # it is centred on a training row, and has no bias

    @property
    def warped(self) -> bool:
        """Whether it needs the `Warp` of the training inputs."""

    def factors(self, nodes: Parameters, inputs: Floats) -> tuple[Floats, Floats]:
        """(rows, k) features and (nodes, k) coefficients, whose product `activate` takes."""

    def activate(self, z: Floats) -> None:
        """Turn the (nodes, rows) product into outputs. In place, since it is large."""

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        """The same (rows, nodes) outputs, as operators of an exported model."""
