"""The C functions that add each kind of node to the outputs, and the same sums in single precision.

A node is stored as the list of the inputs that it reads, so sparse nodes take little memory.
"""

import numpy as np

from elmctl.arrays import Array, Floats
from elmctl.errors import InputError
from elmctl.model.c_source.writer import CWriter, ScalarGraph, function
from elmctl.nodes.kinds.additive import Additive
from elmctl.nodes.kinds.box import UNUSED_INPUT, BoxKind
from elmctl.nodes.kinds.protocol import NodeKind, NodeParameters
from elmctl.nodes.kinds.radial import Laplace, Rbf
from elmctl.nodes.network import Network
from elmctl.nodes.warp import Warp


def network_functions(writer: CWriter, network: Network) -> list[str]:
    """Return a function for each kind of node, and last `network`, which calls them all."""
    layer = network.layer
    functions = []
    body = ["real x[INPUTS], sums[OUTPUTS] = {0};", "int output;", "encode(numbers, labels, x);"]
    for kind, positions in layer.by_kind():
        name = str(layer.activations[positions[0]])
        nodes = layer.parameters(positions)
        weights = writer.reals(f"{name}_output_weights", network.output_weights[positions])
        loop = [
            *_node_output(writer, name, kind, nodes),
            "for (output = 0; output < OUTPUTS; output++)",
            f"    sums[output] += hidden * {weights}[node * OUTPUTS + output];",
        ]
        statements = ["long node, term, output;"]
        if kind.warped:
            assert nodes.warp is not None
            statements += _warp_inputs(writer, name, nodes, nodes.warp)
        statements += [f"for (node = 0; node < {len(positions)}; node++) {{"]
        statements += [*(f"    {line}" for line in loop), "}"]
        comment = f"Add what the {name} nodes contribute to each output."
        functions.append(
            function(comment, f"static void add_{name}(const real *x, real *sums)", statements)
        )
        body.append(f"add_{name}(x, sums);")
    intercept = writer.doubles("intercept", network.intercept)
    body += [
        "for (output = 0; output < OUTPUTS; output++)",
        f"    outputs[output] = (double)sums[output] + {intercept}[output];",
    ]
    signature = (
        "static void network(const double *numbers, const char *const *labels, double *outputs)"
    )
    return [*functions, function("Compute the network's raw outputs for a row.", signature, body)]


def _node_output(writer: CWriter, name: str, kind: NodeKind, nodes: NodeParameters) -> list[str]:
    """Return the statements that compute the variable `hidden` of the node numbered `node`."""
    is_box = isinstance(kind, BoxKind)
    is_read = nodes.conditions["input"] != UNUSED_INPUT if is_box else nodes.weights != 0
    read_inputs = nodes.conditions["input"][is_read] if is_box else np.nonzero(is_read)[1]
    starts = writer.counts(f"{name}_starts", np.append(0, np.cumsum(is_read.sum(axis=1))))
    inputs = writer.counts(f"{name}_inputs", read_inputs)
    each_term = f"for (term = (long){starts}[node]; term < (long){starts}[node + 1]; term++)"
    if is_box:
        thresholds = writer.reals("box_thresholds", nodes.conditions["threshold"][is_read])
        sides = writer.counts("box_is_above", nodes.conditions["above"][is_read])
        return [
            f"real hidden = {writer.reals('box_heights', nodes.biases)}[node];",
            each_term,
            f"    if ((x[{inputs}[term]] > {thresholds}[term]) != {sides}[term]) hidden = 0;",
        ]

    weights = writer.reals(f"{name}_weights", nodes.weights[is_read])
    graph = ScalarGraph(writer)
    if isinstance(kind, Additive):
        return [
            f"real hidden, z = {writer.reals(f'{name}_biases', nodes.biases)}[node];",
            each_term,
            f"    z += {weights}[term] * x[{inputs}[term]];",
            f"hidden = {kind.activate_in_graph(graph, 'z')};",
        ]
    if not isinstance(kind, Rbf | Laplace):
        raise InputError(f"its {name} nodes have no form in C.")
    centres = writer.reals(f"{name}_centres", _centres(kind, nodes)[is_read])
    coordinates = "warped" if kind.warped else "x"
    return [
        "real hidden, square = 0;",
        each_term + " {",
        f"    real offset = {weights}[term] * ({coordinates}[{inputs}[term]] - {centres}[term]);",
        "    square += offset * offset;",
        "}",
        f"hidden = {kind.decay_in_graph(graph, 'square')};",
    ]


def _centres(kind: NodeKind, nodes: NodeParameters) -> Floats:
    """Return the centres of radial nodes, in the coordinates that they measure distance in."""
    return nodes.warp(nodes.centres) if kind.warped and nodes.warp else nodes.centres


def _warp_inputs(writer: CWriter, name: str, nodes: NodeParameters, warp: Warp) -> list[str]:
    """Return the statements that fill `warped` for the inputs that these nodes read."""
    read = np.flatnonzero(nodes.weights.any(axis=0))
    # Tied quantiles, as most of a category's are, need only one knot.
    is_new = np.diff(warp.values[read], axis=1, prepend=-np.inf) > 0
    inputs = writer.counts(f"{name}_warped_inputs", read)
    starts = writer.counts(f"{name}_knot_starts", np.append(0, np.cumsum(is_new.sum(axis=1))))
    knots = writer.reals(f"{name}_knots", warp.values[read][is_new])
    ranks = writer.reals(f"{name}_ranks", warp.ranks[read][is_new])
    rank = writer.call("interpolate", "value", f"{knots} + first", f"{ranks} + first", "count")
    return [
        "/* Each input is replaced by the mean of its rank and its arcsinh. */",
        "real warped[INPUTS] = {0};",
        f"for (term = 0; term < {len(read)}; term++) {{",
        f"    long first = (long){starts}[term], count = (long){starts}[term + 1] - first;",
        f"    real value = x[{inputs}[term]];",
        f"    real rank = {rank};",
        f"    warped[{inputs}[term]] = (rank + {writer.maths('asinh')}(value)) / 2;",
        "}",
    ]


def outputs_in_single_precision(network: Network, inputs: Floats) -> Floats:
    """Return the (rows, outputs) outputs as the C code computes them with `float` for `real`."""
    layer = network.layer
    sums = np.zeros((len(inputs), len(network.intercept)), np.float32)
    for kind, positions in layer.by_kind():
        hidden = _hidden_in_single_precision(kind, layer.parameters(positions), inputs)
        weights = network.output_weights[positions].astype(np.float32)
        # The nodes are added one by one, because a matrix product would round less than C does.
        for node_outputs, node_weights in zip(hidden, weights, strict=True):
            sums += node_outputs[:, None] * node_weights
    return sums + network.intercept


def _hidden_in_single_precision(kind: NodeKind, nodes: NodeParameters, inputs: Floats) -> Array:
    """Return the (nodes, rows) outputs of one kind of node, computed in single precision."""
    rounded = inputs.astype(np.float32)
    tiles = kind.tiles(nodes, rounded.astype(np.float64))
    if tiles.product is None:
        return tiles.compute(slice(0, len(nodes.biases)), None).astype(np.float32)
    weights = nodes.weights.astype(np.float32)
    if kind.radial:
        points = (nodes.warp(inputs) if kind.warped and nodes.warp else inputs).astype(np.float32)
        by_node = zip(weights, _centres(kind, nodes).astype(np.float32), strict=True)
        sums = np.array([np.square(row * (points - centre)).sum(axis=1) for row, centre in by_node])
    else:
        sums = weights @ rounded.T + nodes.biases.astype(np.float32)[:, None]
    with np.errstate(over="ignore"):
        tiles.product.activate(sums)
    return sums
