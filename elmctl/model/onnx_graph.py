"""A fitted model as an ONNX graph in double precision, from the table's columns to predictions."""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from elmctl import __version__
from elmctl.data.columns.labels import match_labels, spellings
from elmctl.data.dates import calendar
from elmctl.data.dates.styles import DAY
from elmctl.data.encoding import DateInput, Encoding, Input, NumericInput
from elmctl.model.calibration import FLOOR, Calibration
from elmctl.model.fitted import FittedModel
from elmctl.tables.names import unique_names
from elmctl.tables.notation import MISSING_AMONG_NUMBERS

OPSETS = {"": 17, "ai.onnx.ml": 3}
IR_VERSION = 8  # that of those opsets, so that older runtimes load the file

_SINCE_A_MONDAY = float(calendar.FIRST_WEEKDAY * DAY + 200_000 * calendar.WEEK)  # to 1970


class _Graph:
    """Values are known by name. Any other argument becomes a constant."""

    def __init__(self, taken: list[str]) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self._prefix = "_"
        while any(name.startswith(self._prefix) for name in taken):  # the columns' own names
            self._prefix += "_"

    def __call__(
        self,
        operator: str,
        *arguments: Any,
        name: str = "",
        spare_outputs: int = 0,
        **attributes: Any,
    ) -> str:
        inputs = [value if isinstance(value, str) else self._constant(value) for value in arguments]
        name = name or f"{self._prefix}{operator}{len(self.nodes)}"
        outputs = [name, *(f"{name}_{number}" for number in range(spare_outputs))]
        self.nodes.append(helper.make_node(operator, inputs, outputs, **attributes))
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
    encoding, network = model.encoding, model.network.as_stored()
    names = [column.name for column in encoding.inputs]
    graph = _Graph(names)
    encoded = graph(
        "Concat", *(_encoded(graph, column, encoding) for column in encoding.inputs), axis=1
    )

    total = graph("Identity", network.intercept)
    for kind, nodes in network.layer.by_kind():
        hidden = kind.onnx(graph, network.layer.parameters(nodes), encoded)
        total = graph("Add", total, graph("MatMul", hidden, network.output_weights[nodes]))

    wanted = ["scores", "label", "probabilities"] if encoding.labels else ["predictions"]
    numbers, *others = unique_names([*names, *wanted])[len(names) :]
    graph("Identity", total, name=numbers)
    shape: list[str | int] = ["rows", encoding.outputs]
    outputs = [helper.make_tensor_value_info(numbers, TensorProto.DOUBLE, shape)]
    if encoding.labels:
        best = graph("ArgMax", total, axis=1, keepdims=0)
        graph("Gather", np.array(encoding.labels, dtype=object), best, name=others[0])
        outputs.insert(0, helper.make_tensor_value_info(others[0], TensorProto.STRING, ["rows"]))
    if model.calibration:
        graph("Softmax", _logits(graph, model.calibration, total), axis=1, name=others[1])
        outputs.append(helper.make_tensor_value_info(others[1], TensorProto.DOUBLE, shape))

    kinds = {
        "numeric": TensorProto.DOUBLE,
        "date": TensorProto.DOUBLE,
        "categorical": TensorProto.STRING,
    }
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


def _encoded(graph: _Graph, column: Input, encoding: Encoding) -> str:
    """(rows, width), as the column's `write` gives it."""
    cells = graph("Unsqueeze", column.name, [1])
    if isinstance(column, DateInput):
        return _calendar_inputs(graph, column, cells)
    if isinstance(column, NumericInput):
        missing = graph("IsNaN", cells)
        for number in encoding.missing_numbers:
            missing = graph("Or", missing, graph("Equal", cells, number))
        filled = graph("Where", missing, column.fill, cells)
        if column.bounds:
            filled = graph("Clip", filled, *column.bounds)
        return graph("Div", graph("Sub", filled, column.centre), column.scale)
    codes = dict.fromkeys(sorted({*MISSING_AMONG_NUMBERS, *encoding.missing}), len(column.levels))
    texts = sorted({text for level in column.levels for text in spellings(level)} - codes.keys())
    texts += column.levels
    codes |= dict(zip(texts, match_labels(texts, column.levels), strict=True))
    coded = graph(
        "LabelEncoder",
        cells,
        domain="ai.onnx.ml",
        keys_strings=list(codes),
        values_int64s=list(codes.values()),
        default_int64=-1,
    )
    return graph("Cast", graph("Equal", coded, np.arange(column.width)), to=TensorProto.DOUBLE)


def _calendar_inputs(graph: _Graph, column: DateInput, cells: str) -> str:
    missing, parts = graph("IsNaN", cells), []
    seconds = graph("Where", missing, 0.0, cells)
    for part in column.parts:
        if part == "trend":
            parts.append(graph("Div", graph("Sub", seconds, column.centre), column.scale))
        elif part == "weekday":
            # A cast rounds towards zero, so the days are counted from a Monday long ago.
            days = graph("Div", graph("Add", seconds, _SINCE_A_MONDAY), float(DAY))
            weekday = graph("Mod", graph("Cast", days, to=TensorProto.INT64), 7)
            parts.append(
                graph("Cast", graph("Equal", weekday, np.arange(7)), to=TensorProto.DOUBLE)
            )
        else:
            frequencies, phases = calendar.waves(part)
            parts.append(graph("Sin", graph("Add", graph("Mul", seconds, frequencies), phases)))
    return graph("Where", missing, 0.0, graph("Concat", *parts, axis=1))


def _logits(graph: _Graph, calibration: Calibration, scores: str) -> str:
    """As in `Calibration.probabilities` and `on_simplex`."""
    classes = len(calibration.offsets)
    descending = graph("TopK", scores, [classes], axis=1, spare_outputs=1)
    excess = graph("Sub", graph("CumSum", descending, 1), 1.0)
    level = graph("ReduceMax", graph("Div", excess, np.arange(1.0, classes + 1)), axes=[1])
    shares = graph("Max", graph("Sub", scores, level), 0.0)
    logarithmic = graph("Mul", graph("Log", graph("Add", shares, FLOOR)), calibration.logarithmic)
    linear = graph("Add", graph("Mul", scores, calibration.linear), calibration.offsets)
    return graph("Add", linear, logarithmic)
