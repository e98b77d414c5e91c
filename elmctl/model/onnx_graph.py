"""A fitted model as an ONNX graph in double precision, from the table's columns to predictions."""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from elmctl import __version__
from elmctl.data.encoding import CategoricalInput, Encoding, NumericInput
from elmctl.model.fitted import FittedModel
from elmctl.nodes.activations import RADIAL, TIP, WARPED
from elmctl.nodes.layer import HiddenLayer, expanded_distance
from elmctl.nodes.warp import Warp
from elmctl.tables.names import unique_names
from elmctl.tables.notation import MISSING_AMONG_NUMBERS, label_key

OPSETS = {"": 17, "ai.onnx.ml": 3}
IR_VERSION = 8  # that of those opsets, so that older runtimes load the file
_OPERATORS = {
    "linear": "Identity",
    "sigmoid": "Sigmoid",
    "tanh": "Tanh",
    "relu": "Relu",
    "sine": "Sin",
}


class _Graph:
    """Values are known by name. Any other argument becomes a constant."""

    def __init__(self, taken: list[str]) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self._prefix = "_"
        while any(name.startswith(self._prefix) for name in taken):  # the columns' own names
            self._prefix += "_"

    def __call__(self, operator: str, *arguments: Any, name: str = "", **attributes: Any) -> str:
        inputs = [value if isinstance(value, str) else self._constant(value) for value in arguments]
        name = name or f"{self._prefix}{operator}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def _constant(self, value: Any) -> str:
        name = f"{self._prefix}constant{len(self.constants)}"
        array = np.asarray(value)
        self.constants.append(
            numpy_helper.from_array(
                array.astype(np.int64) if array.dtype.kind == "i" else array, name
            )
        )
        return name


def onnx_model(model: FittedModel) -> onnx.ModelProto:
    encoding, network = model.encoding, model.network
    names = [column.name for column in encoding.inputs]
    graph = _Graph(names)
    encoded = graph(
        "Concat", *(_encoded(graph, column, encoding) for column in encoding.inputs), axis=1
    )

    layer, total = (
        network.layer,
        graph("Identity", network.intercept - network.layer.shifts @ network.output_weights),
    )
    for activation in np.unique(layer.activations).tolist():
        nodes = np.flatnonzero(layer.activations == activation)
        hidden = _hidden(graph, encoded, layer[nodes], activation)
        total = graph("Add", total, graph("MatMul", hidden, network.output_weights[nodes]))

    wanted = ["scores", "label"] if encoding.labels else ["predictions"]
    numbers, *label = unique_names([*names, *wanted])[len(names) :]
    graph("Identity", total, name=numbers)
    outputs = [
        helper.make_tensor_value_info(numbers, TensorProto.DOUBLE, ["rows", encoding.outputs])
    ]
    if encoding.labels:
        best = graph("ArgMax", total, axis=1, keepdims=0)
        graph("Gather", np.array(encoding.labels, dtype=object), best, name=label[0])
        outputs.insert(0, helper.make_tensor_value_info(label[0], TensorProto.STRING, ["rows"]))
    kinds = {"numeric": TensorProto.DOUBLE, "categorical": TensorProto.STRING}
    inputs = [
        helper.make_tensor_value_info(c.name, kinds[c.kind], ["rows"]) for c in encoding.inputs
    ]
    exported = helper.make_model(
        helper.make_graph(graph.nodes, "elmctl", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid(*opset) for opset in OPSETS.items()],
        ir_version=IR_VERSION,
        producer_name="elmctl",
        producer_version=__version__,
    )
    helper.set_model_props(exported, {"encoding": encoding.model_dump_json()})
    onnx.checker.check_model(exported)
    return exported


def _encoded(graph: _Graph, column: NumericInput | CategoricalInput, encoding: Encoding) -> str:
    """(rows, width), as `Encoding.encode` gives it."""
    cells = graph("Unsqueeze", column.name, [1])
    if isinstance(column, NumericInput):
        missing = graph("IsNaN", cells)
        for number in encoding.missing_numbers:
            missing = graph("Or", missing, graph("Equal", cells, number))
        filled = graph("Where", missing, column.fill, cells)
        return graph("Div", graph("Sub", filled, column.centre), column.scale)
    codes = dict.fromkeys(sorted({*MISSING_AMONG_NUMBERS, *encoding.missing}), len(column.levels))
    for code, level in enumerate(column.levels):
        whole = label_key(level)
        spellings = [level, whole, *[whole + ".0"] * (label_key(whole + ".0") == whole)]
        codes |= dict.fromkeys(spellings, code)
    coded = graph(
        "LabelEncoder",
        cells,
        domain="ai.onnx.ml",
        keys_strings=list(codes),
        values_int64s=list(codes.values()),
        default_int64=-1,
    )
    return graph("Cast", graph("Equal", coded, np.arange(column.width)), to=TensorProto.DOUBLE)


def _hidden(graph: _Graph, encoded: str, nodes: HiddenLayer, activation: str) -> str:
    if activation in RADIAL:
        centres = nodes.centres
        if nodes.warp and activation == WARPED:
            encoded, centres = _warped(graph, encoded, nodes.warp), nodes.warp(centres)
        origin, coefficients = expanded_distance(nodes.weights, centres)
        x = graph("Sub", encoded, origin)
        terms = graph("Concat", graph("Mul", x, x), x, axis=1)
        decay = graph(
            "Relu",
            graph("Add", graph("MatMul", terms, coefficients[:, :-1].T), coefficients[:, -1]),
        )
        if activation == WARPED:
            decay = graph("Sqrt", graph("Add", decay, TIP))
        return graph("Exp", graph("Neg", decay))
    z = graph("Add", graph("MatMul", encoded, nodes.weights.T), nodes.biases)
    if activation == "gaussian":
        return graph("Exp", graph("Neg", graph("Mul", z, z)))
    return graph(_OPERATORS[activation], z)


def _warped(graph: _Graph, encoded: str, warp: Warp) -> str:
    """Interpolation is a sum of clipped ramps; Asinh exists in single precision only."""
    gaps = np.diff(warp.values, axis=1)
    along = graph("Sub", graph("Unsqueeze", encoded, [2]), warp.values[:, :-1])
    ramps = graph("Clip", graph("Div", along, np.where(gaps > 0, gaps, 1.0)), 0.0, 1.0)
    rises = graph("ReduceSum", graph("Mul", ramps, np.diff(warp.ranks, axis=1)), [2], keepdims=0)
    size = graph("Abs", encoded)
    root = graph("Sqrt", graph("Add", graph("Mul", size, size), 1.0))
    arcsinh = graph("Mul", graph("Sign", encoded), graph("Log", graph("Add", size, root)))
    return graph("Mul", graph("Add", graph("Add", rises, warp.ranks[:, 0]), arcsinh), 0.5)
