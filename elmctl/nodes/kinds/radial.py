"""Radial nodes: f(|weights * (x - centre)|^2), with the centre on a training row."""

from typing import ClassVar

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.centring import centre_of
from elmctl.nodes.kinds.additive import LARGEST_DECAY, decay
from elmctl.nodes.kinds.protocol import Graph, Parameters
from elmctl.nodes.warp import Warp

# Rounds off the tip of a laplace node, where the root would magnify rounding to 1e-8.
TIP = 1e-6


class Rbf:
    """exp(-d^2), for the distance d."""

    radial: ClassVar[bool] = True
    warped: ClassVar[bool] = False

    def factors(self, nodes: Parameters, inputs: Floats) -> tuple[Floats, Floats]:
        return _distance_factors(nodes.weights, nodes.centres, inputs)

    def activate(self, z: Floats) -> None:
        decay(z)

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        squared = _onnx_distance(graph, nodes.weights, nodes.centres, inputs)
        return graph("Exp", graph("Neg", squared))


class Laplace:
    """exp(-d), for the distance d in warped coordinates."""

    radial: ClassVar[bool] = True
    warped: ClassVar[bool] = True

    def factors(self, nodes: Parameters, inputs: Floats) -> tuple[Floats, Floats]:
        assert nodes.warp is not None
        return _distance_factors(nodes.weights, nodes.warp(nodes.centres), nodes.warp(inputs))

    def activate(self, z: Floats) -> None:
        np.clip(z, 0.0, LARGEST_DECAY**2, out=z)
        z += TIP
        np.sqrt(z, out=z)
        np.negative(z, out=z)
        np.exp(z, out=z)

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        assert nodes.warp is not None
        warped = _onnx_warp(graph, inputs, nodes.warp)
        squared = _onnx_distance(graph, nodes.weights, nodes.warp(nodes.centres), warped)
        return graph("Exp", graph("Neg", graph("Sqrt", graph("Add", squared, TIP))))


RBF, LAPLACE = Rbf(), Laplace()


def _expanded_distance(weights: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """An origin, and coefficients by which [x^2, x, 1] about it gives |a * (x - c)|^2.

    The origin lies among the centres, so that the terms cancel few digits.
    """
    origin = centre_of(centres, used=weights != 0)
    c, a2 = centres - origin, weights**2
    return origin, np.column_stack([a2, -2 * a2 * c, (a2 * c * c).sum(axis=1)])


def _distance_factors(weights: Floats, centres: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    origin, coefficients = _expanded_distance(weights, centres)
    x = inputs - origin
    return np.column_stack([x * x, x, np.ones(len(x))]), coefficients


def _onnx_distance(graph: Graph, weights: Floats, centres: Floats, inputs: str) -> str:
    origin, coefficients = _expanded_distance(weights, centres)
    x = graph("Sub", inputs, origin)
    terms = graph("Concat", graph("Mul", x, x), x, axis=1)
    product = graph("MatMul", terms, coefficients[:, :-1].T)
    return graph("Relu", graph("Add", product, coefficients[:, -1]))


def _onnx_warp(graph: Graph, inputs: str, warp: Warp) -> str:
    """Interpolation is a sum of clipped ramps; Asinh exists in single precision only."""
    gaps = np.diff(warp.values, axis=1)
    along = graph("Sub", graph("Unsqueeze", inputs, [2]), warp.values[:, :-1])
    ramps = graph("Clip", graph("Div", along, np.where(gaps > 0, gaps, 1.0)), 0.0, 1.0)
    rises = graph("ReduceSum", graph("Mul", ramps, np.diff(warp.ranks, axis=1)), [2], keepdims=0)
    size = graph("Abs", inputs)
    root = graph("Sqrt", graph("Add", graph("Mul", size, size), 1.0))
    arcsinh = graph("Mul", graph("Sign", inputs), graph("Log", graph("Add", size, root)))
    return graph("Mul", graph("Add", graph("Add", rises, warp.ranks[:, 0]), arcsinh), 0.5)
