"""Additive nodes, whose output is an activation function of z = weights . x + bias."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np
from numpy.lib.introspect import opt_func_info

from elmctl.arrays import Floats
from elmctl.nodes.kinds.protocol import ONNX_DOUBLE, Graph, NodeParameters, Tiles

# The z in exp(-z) is clipped here, which gives about 1e-130. Smaller outputs change no result, and
# their products are subnormal numbers, which slow a matrix product down many times over.
MAX_DECAY_EXPONENT = 300.0
# A sparse node has z = 0 on a training row and on all rows like it. The hard limit therefore jumps
# just below 0, so that rounding does not decide the output on those rows.
HARDLIM_THRESHOLD = -1e-9
# A tanh node counts as staying near zero if |z| is below this bound on this many of the first rows.
TANH_NEAR_ZERO = 0.01
TANH_PROBE_ROWS = 32


@dataclass(frozen=True)
class Additive:
    """A kind of node whose output is `activation(weights . x + bias)`.

    Attributes
    ----------
    activate
        The activation function in numpy. It overwrites its argument with the result.
    activate_in_graph
        The same function in ONNX's operators, from which its C code is made too. It takes a graph
        and the name of its argument, adds operators, and returns the name of the result.
    slope_step
        The step to each side in the central difference that estimates the activation's slope.
    """

    activate: Callable[[Floats], object]
    activate_in_graph: Callable[[Graph, str], str]
    slope_step: float = 1e-4
    radial: ClassVar[bool] = False
    warped: ClassVar[bool] = False

    def tiles(self, nodes: NodeParameters, inputs: Floats) -> Tiles:
        """Return an object that computes activation(inputs @ weights + bias) for blocks of nodes.

        Such a block of outputs is a tile. The bias is treated as the weight of a column of 1s.
        """
        features = np.column_stack([inputs, np.ones(len(inputs))])
        coefficients = np.column_stack([nodes.weights, nodes.biases])
        return Tiles.from_product(features, coefficients, self.activate)

    def slopes(self, nodes: NodeParameters, inputs: Floats, node_weights: Floats) -> Floats:
        """Return the (rows, inputs) gradient of the nodes' outputs, summed with `node_weights`.

        Each slope is per standard deviation of its input. The activation's derivative is
        estimated by a central difference.
        """
        z = inputs @ nodes.weights.T + nodes.biases
        higher = z + self.slope_step
        lower = z - self.slope_step
        with np.errstate(over="ignore"):
            self.activate(higher)
            self.activate(lower)
        slopes_in_z = node_weights * (higher - lower) / (2 * self.slope_step)
        return slopes_in_z @ nodes.weights * inputs.std(axis=0)

    def onnx(self, graph: Graph, nodes: NodeParameters, inputs: str) -> str:
        """Add operators for the nodes' outputs to an ONNX graph, and return the result's name."""
        z = graph("Add", graph("MatMul", inputs, nodes.weights.T), nodes.biases)
        return self.activate_in_graph(graph, z)


def decay_in_place(z: Floats) -> None:
    """Overwrite z with exp(-z), after clipping z to between 0 and `MAX_DECAY_EXPONENT`."""
    np.clip(z, 0.0, MAX_DECAY_EXPONENT, out=z)
    np.negative(z, out=z)
    np.exp(z, out=z)


def _logistic(z: Floats, scale: float = 1.0) -> None:
    """Overwrite z with scale / (1 + exp(-scale * z)).

    The exponential may overflow to infinity, which gives the right limit of 0.
    """
    z *= -scale
    np.exp(z, out=z)
    z += 1.0
    np.divide(scale, z, out=z)


@cache
def _has_wide_tanh() -> bool:
    """Return whether numpy runs its tanh with AVX-512, which newer versions call X86_V4."""
    loops = opt_func_info("^tanh$", "float64").get("tanh", {}).values()
    return any("AVX512" in loop["current"] or "X86_V4" in loop["current"] for loop in loops)


def _tanh(z: Floats) -> None:
    """Overwrite z, of shape (nodes, rows), with tanh(z) by the quickest accurate method.

    Without AVX-512, `np.tanh` takes twice as long as 2 / (1 + exp(-2z)) - 1. That formula has a
    small absolute error but not a small relative one, so it is not used if some node stays near
    zero.
    """
    if _has_wide_tanh() or np.abs(z[:, :TANH_PROBE_ROWS]).max(axis=1).min() < TANH_NEAR_ZERO:
        np.tanh(z, out=z)
    else:
        _logistic(z, scale=2.0)
        z -= 1.0


def _gaussian(z: Floats) -> None:
    """Overwrite z with exp(-z^2)."""
    np.square(z, out=z)
    decay_in_place(z)


LINEAR = Additive(lambda z: None, lambda graph, z: graph("Identity", z))
SIGMOID = Additive(_logistic, lambda graph, z: graph("Sigmoid", z))
GAUSSIAN = Additive(_gaussian, lambda graph, z: graph("Exp", graph("Neg", graph("Mul", z, z))))
TANH = Additive(_tanh, lambda graph, z: graph("Tanh", z))
RELU = Additive(lambda z: np.maximum(z, 0.0, out=z), lambda graph, z: graph("Relu", z))
SINE = Additive(lambda z: np.sin(z, out=z), lambda graph, z: graph("Sin", z))
HARDLIM = Additive(
    lambda z: np.greater(z, HARDLIM_THRESHOLD, out=z),
    lambda graph, z: graph("Cast", graph("Greater", z, HARDLIM_THRESHOLD), to=ONNX_DOUBLE),
    # A jump is flat almost everywhere, so only a wide step finds a slope.
    slope_step=0.5,
)
