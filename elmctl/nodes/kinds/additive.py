"""Additive nodes: f(weights . x + bias)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.lib.introspect import opt_func_info

from elmctl.arrays import Floats
from elmctl.nodes.kinds.protocol import ONNX_DOUBLE, Graph, Parameters, Tiles

# exp(-z) is cut off here, at 1e-130. Smaller outputs change no result, and their products are
# subnormal numbers, which slow a matrix product down many times over.
LARGEST_DECAY = 300.0
# A sparse node has z = 0 on a training row and on all rows like it. So the hard limit jumps just
# below 0, where rounding has no say.
JUMP = -1e-9


@dataclass(frozen=True)
class Additive:
    in_place: Callable[[Floats], object]  # f, which overwrites its argument
    in_onnx: Callable[[Graph, str], str]
    step: float = 1e-4  # of the central difference that gives the slope of f
    radial: ClassVar[bool] = False
    warped: ClassVar[bool] = False

    def tiles(self, nodes: Parameters, inputs: Floats) -> Tiles:
        features = np.column_stack([inputs, np.ones(len(inputs))])
        coefficients = np.column_stack([nodes.weights, nodes.biases])
        return Tiles.of_product(features, coefficients, self.in_place)

    def slopes(self, nodes: Parameters, inputs: Floats, mix: Floats) -> Floats:
        z = inputs @ nodes.weights.T + nodes.biases
        higher, lower = z + self.step, z - self.step
        with np.errstate(over="ignore"):
            self.in_place(higher)
            self.in_place(lower)
        return (mix * (higher - lower) / (2 * self.step)) @ nodes.weights * inputs.std(axis=0)

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        z = graph("Add", graph("MatMul", inputs, nodes.weights.T), nodes.biases)
        return self.in_onnx(graph, z)


def decay(z: Floats) -> None:
    """exp(-z) for z >= 0."""
    np.clip(z, 0.0, LARGEST_DECAY, out=z)
    np.negative(z, out=z)
    np.exp(z, out=z)


def _logistic(z: Floats, slope: float = 1.0) -> None:
    """slope / (1 + exp(-slope z)). An overflow to infinity gives the right limit."""
    z *= -slope
    np.exp(z, out=z)
    z += 1.0
    np.divide(slope, z, out=z)


@cache
def _has_wide_tanh() -> bool:
    """Whether numpy runs its tanh with AVX-512, which newer versions call X86_V4."""
    loops = opt_func_info("^tanh$", "float64").get("tanh", {}).values()
    return any("AVX512" in loop["current"] or "X86_V4" in loop["current"] for loop in loops)


def _tanh(z: Floats) -> None:
    # Without AVX-512, np.tanh takes twice as long as the way through exp. That way is exact in
    # absolute terms only, which is not enough for a node that stays near zero.
    if _has_wide_tanh() or np.abs(z[:, :32]).max(axis=1).min() < 0.01:
        np.tanh(z, out=z)
    else:
        _logistic(z, 2.0)
        z -= 1.0


def _gaussian(z: Floats) -> None:
    np.square(z, out=z)
    decay(z)


LINEAR = Additive(lambda z: None, lambda graph, z: graph("Identity", z))
SIGMOID = Additive(_logistic, lambda graph, z: graph("Sigmoid", z))
GAUSSIAN = Additive(_gaussian, lambda graph, z: graph("Exp", graph("Neg", graph("Mul", z, z))))
TANH = Additive(_tanh, lambda graph, z: graph("Tanh", z))
RELU = Additive(lambda z: np.maximum(z, 0.0, out=z), lambda graph, z: graph("Relu", z))
SINE = Additive(lambda z: np.sin(z, out=z), lambda graph, z: graph("Sin", z))
HARDLIM = Additive(
    lambda z: np.greater(z, JUMP, out=z),
    lambda graph, z: graph("Cast", graph("Greater", z, JUMP), to=ONNX_DOUBLE),
    step=0.5,  # a jump has a slope only from afar
)
