"""Radial nodes: f(|weights * (x - centre)|^2), with the centre on a training row."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.centring import centre_of
from elmctl.nodes.kinds.additive import LARGEST_DECAY, decay
from elmctl.nodes.kinds.protocol import Graph, Parameters, Tiles
from elmctl.nodes.warp import Warp

# Rounds off the tip of a laplace node, where the root would magnify rounding to 1e-8.
TIP = 1e-6


class Rbf:
    """exp(-d^2), for the distance d."""

    radial: ClassVar[bool] = True
    warped: ClassVar[bool] = False

    def tiles(self, nodes: Parameters, inputs: Floats) -> Tiles:
        return Tiles.of_product(*_distance_factors(nodes.weights, nodes.centres, inputs), decay)

    def slopes(self, nodes: Parameters, inputs: Floats, mix: Floats) -> Floats:
        return _slopes(nodes.weights, nodes.centres, inputs, mix, lambda z: -np.exp(-z))

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        squared = _onnx_distance(graph, nodes.weights, nodes.centres, inputs)
        return graph("Exp", graph("Neg", squared))


class Laplace:
    """exp(-d), for the distance d in warped coordinates."""

    radial: ClassVar[bool] = True
    warped: ClassVar[bool] = True

    def tiles(self, nodes: Parameters, inputs: Floats) -> Tiles:
        assert nodes.warp is not None
        factors = _distance_factors(nodes.weights, nodes.warp(nodes.centres), nodes.warp(inputs))
        return Tiles.of_product(*factors, _root_decay)

    def slopes(self, nodes: Parameters, inputs: Floats, mix: Floats) -> Floats:
        assert nodes.warp is not None
        centres, warped = nodes.warp(nodes.centres), nodes.warp(inputs)
        return _slopes(nodes.weights, centres, warped, mix, _root_decay_slope)

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        assert nodes.warp is not None
        warped = _onnx_warp(graph, inputs, nodes.warp)
        squared = _onnx_distance(graph, nodes.weights, nodes.warp(nodes.centres), warped)
        return graph("Exp", graph("Neg", graph("Sqrt", graph("Add", squared, TIP))))


RBF, LAPLACE = Rbf(), Laplace()


def _root_decay(z: Floats) -> None:
    np.clip(z, 0.0, LARGEST_DECAY**2, out=z)
    z += TIP
    np.sqrt(z, out=z)
    np.negative(z, out=z)
    np.exp(z, out=z)


def _root_decay_slope(z: Floats) -> Floats:
    distance = np.sqrt(z + TIP)
    return -np.exp(-distance) / (2 * distance)


def _slopes(
    weights: Floats, centres: Floats, inputs: Floats, mix: Floats, slope: Callable[[Floats], Floats]
) -> Floats:
    """By the chain rule, from the `slope` of f in the squared distance."""
    features, coefficients = _distance_factors(weights, centres, inputs)
    by_distance = mix * slope(np.clip(features @ coefficients.T, 0.0, LARGEST_DECAY))
    by_square, by_input = np.hsplit(by_distance @ coefficients[:, :-1], 2)
    x = features[:, inputs.shape[1] : -1]
    return (2 * x * by_square + by_input) * inputs.std(axis=0)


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
