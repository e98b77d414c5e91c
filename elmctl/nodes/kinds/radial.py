"""Radial nodes, whose output falls with the distance from a centre on a training row.

The squared distance of a row x is |weights * (x - centre)|^2. It is expanded into terms in x^2, x
and 1, so that one matrix product gives it for all rows and nodes.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.kinds.additive import MAX_DECAY_EXPONENT, decay_in_place
from elmctl.nodes.kinds.protocol import Graph, NodeParameters, Tiles
from elmctl.nodes.sample import robust_column_means
from elmctl.nodes.warp import Warp

# This is added to the squared distance of a laplace node. It rounds off the node's tip, where the
# square root would magnify rounding errors to 1e-8.
TIP_SMOOTHING = 1e-6


class Rbf:
    """The kind of node that puts out exp(-d^2), for the weighted distance d from its centre."""

    radial: ClassVar[bool] = True
    warped: ClassVar[bool] = False

    def tiles(self, nodes: NodeParameters, inputs: Floats) -> Tiles:
        """Prepare to compute exp(-d^2) on these rows, for a few nodes at a time."""
        features, coefficients = _squared_distance_factors(nodes.weights, nodes.centres, inputs)
        return Tiles.from_product(features, coefficients, decay_in_place)

    def slopes(self, nodes: NodeParameters, inputs: Floats, node_weights: Floats) -> Floats:
        """Return the (rows, inputs) gradient of the nodes' outputs, summed with `node_weights`.

        Each slope is per standard deviation of its input.
        """
        return _radial_slopes(nodes.weights, nodes.centres, inputs, node_weights, _rbf_derivative)

    def onnx(self, graph: Graph, nodes: NodeParameters, inputs: str) -> str:
        """Add operators for exp(-d^2) to an ONNX graph, and return the result's name."""
        squared_distances = _onnx_squared_distances(graph, nodes.weights, nodes.centres, inputs)
        return self.decay_in_graph(graph, squared_distances)

    def decay_in_graph(self, graph: Graph, squared_distances: str) -> str:
        """Add the operators that turn squared distances into outputs, for both ONNX and C."""
        return graph("Exp", graph("Neg", squared_distances))


class Laplace:
    """The kind of node that puts out exp(-d), for the weighted distance d from its centre.

    The distance is measured after the `Warp` has transformed both the row and the centre.
    """

    radial: ClassVar[bool] = True
    warped: ClassVar[bool] = True

    def tiles(self, nodes: NodeParameters, inputs: Floats) -> Tiles:
        """Prepare to compute exp(-d) in warped coordinates, for a few nodes at a time."""
        assert nodes.warp is not None
        features, coefficients = _squared_distance_factors(
            nodes.weights, nodes.warp(nodes.centres), nodes.warp(inputs)
        )
        return Tiles.from_product(features, coefficients, _laplace_in_place)

    def slopes(self, nodes: NodeParameters, inputs: Floats, node_weights: Floats) -> Floats:
        """Return the (rows, inputs) gradient of the nodes' outputs, summed with `node_weights`.

        Each slope is per standard deviation of the warped input, not of the original one.
        """
        assert nodes.warp is not None
        warped_centres = nodes.warp(nodes.centres)
        warped_inputs = nodes.warp(inputs)
        return _radial_slopes(
            nodes.weights, warped_centres, warped_inputs, node_weights, _laplace_derivative
        )

    def onnx(self, graph: Graph, nodes: NodeParameters, inputs: str) -> str:
        """Add operators for the warp and exp(-d) to an ONNX graph, and return the result's name."""
        assert nodes.warp is not None
        warped_inputs = _onnx_warp(graph, inputs, nodes.warp)
        warped_centres = nodes.warp(nodes.centres)
        squares = _onnx_squared_distances(graph, nodes.weights, warped_centres, warped_inputs)
        return self.decay_in_graph(graph, squares)

    def decay_in_graph(self, graph: Graph, squared_distances: str) -> str:
        """Add the operators that turn squared distances into outputs, for both ONNX and C."""
        distances = graph("Sqrt", graph("Add", squared_distances, TIP_SMOOTHING))
        return graph("Exp", graph("Neg", distances))


RBF = Rbf()
LAPLACE = Laplace()


def _rbf_derivative(squared_distances: Floats) -> Floats:
    """Return the derivative of exp(-d^2) with respect to the squared distance d^2."""
    return -np.exp(-squared_distances)


def _laplace_in_place(values: Floats) -> None:
    """Overwrite squared distances d^2 with exp(-d), rounded off at the tip where d is 0."""
    np.clip(values, 0.0, MAX_DECAY_EXPONENT**2, out=values)
    values += TIP_SMOOTHING
    np.sqrt(values, out=values)
    np.negative(values, out=values)
    np.exp(values, out=values)


def _laplace_derivative(squared_distances: Floats) -> Floats:
    """Return the derivative of exp(-d) with respect to the squared distance d^2."""
    distances = np.sqrt(squared_distances + TIP_SMOOTHING)
    return -np.exp(-distances) / (2 * distances)


def _radial_slopes(
    weights: Floats,
    centres: Floats,
    inputs: Floats,
    node_weights: Floats,
    derivative: Callable[[Floats], Floats],
) -> Floats:
    """Return the gradient of a weighted sum of radial nodes at each row, by the chain rule.

    Parameters
    ----------
    weights, centres
        The nodes' parameters, of shape (nodes, inputs).
    inputs
        The rows, of shape (rows, inputs).
    node_weights
        Each node's weight in each row's sum, of shape (rows, nodes).
    derivative
        The derivative of a node's output with respect to its squared distance.

    Returns
    -------
    slopes
        An array of shape (rows, inputs), per standard deviation of each input.
    """
    features, coefficients = _squared_distance_factors(weights, centres, inputs)
    slopes_in_distance = node_weights * derivative(
        np.clip(features @ coefficients.T, 0.0, MAX_DECAY_EXPONENT)
    )
    # The features are [x^2, x, 1], and the constant has no slope.
    slopes_in_squares, slopes_in_x = np.hsplit(slopes_in_distance @ coefficients[:, :-1], 2)
    x = features[:, inputs.shape[1] : -1]
    return (2 * x * slopes_in_squares + slopes_in_x) * inputs.std(axis=0)


def _expand_squared_distance(weights: Floats, centres: Floats) -> tuple[Floats, Floats]:
    """Write each node's |weights * (row - centre)|^2 as a polynomial in x = row - origin.

    Returns
    -------
    origin
        A point among the centres, so that the polynomial's terms cancel few digits.
    coefficients
        Each node's factors on [x^2, x, 1], of shape (nodes, 2 * inputs + 1).
    """
    origin = robust_column_means(centres, used=weights != 0)
    offsets = centres - origin
    squared_weights = weights**2
    constants = (squared_weights * offsets * offsets).sum(axis=1)
    return origin, np.column_stack([squared_weights, -2 * squared_weights * offsets, constants])


def _squared_distance_factors(
    weights: Floats, centres: Floats, inputs: Floats
) -> tuple[Floats, Floats]:
    """Return the two matrices whose product `features @ coefficients.T` gives squared distances.

    The product has the shape (rows, nodes), and holds |weights * (row - centre)|^2. The features
    are [x^2, x, 1], where x is the row measured from an origin among the centres.
    """
    origin, coefficients = _expand_squared_distance(weights, centres)
    x = inputs - origin
    features = np.column_stack([x * x, x, np.ones(len(x))])
    return features, coefficients


def _onnx_squared_distances(graph: Graph, weights: Floats, centres: Floats, inputs: str) -> str:
    """Add operators for |weights * (row - centre)|^2 to an ONNX graph.

    Return the name of the result, which has the shape (rows, nodes).
    """
    origin, coefficients = _expand_squared_distance(weights, centres)
    x = graph("Sub", inputs, origin)
    features = graph("Concat", graph("Mul", x, x), x, axis=1)
    product = graph("MatMul", features, coefficients[:, :-1].T)
    # Rounding can make a squared distance slightly negative, and Relu clips that to 0.
    return graph("Relu", graph("Add", product, coefficients[:, -1]))


def _onnx_warp(graph: Graph, inputs: str, warp: Warp) -> str:
    """Add operators to an ONNX graph that take the mean of each input's rank and its arcsinh.

    Return the name of the result, which equals `warp(inputs)`.
    """
    # Linear interpolation is written as a sum of ramps, each clipped to the gap between two knots.
    gaps = np.diff(warp.values, axis=1)
    past_knots = graph("Sub", graph("Unsqueeze", inputs, [2]), warp.values[:, :-1])
    ramps = graph("Clip", graph("Div", past_knots, np.where(gaps > 0, gaps, 1.0)), 0.0, 1.0)
    rank_steps = graph("Mul", ramps, np.diff(warp.ranks, axis=1))
    rank_rises = graph("ReduceSum", rank_steps, [2], keepdims=0)

    # Asinh exists in single precision only, so it is written as sign(x) log(|x| + sqrt(x^2 + 1)).
    magnitude = graph("Abs", inputs)
    root = graph("Sqrt", graph("Add", graph("Mul", magnitude, magnitude), 1.0))
    arcsinh = graph("Mul", graph("Sign", inputs), graph("Log", graph("Add", magnitude, root)))

    ranks = graph("Add", rank_rises, warp.ranks[:, 0])
    return graph("Mul", graph("Add", ranks, arcsinh), 0.5)
