"""A fitted model as an ONNX graph in double precision, from the table's columns to predictions."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from elmctl import __version__
from elmctl.data.category_table import PAIR_BASE, CategoryTable
from elmctl.data.columns.outliers import Range
from elmctl.data.columns.spikes import lone_value_limits
from elmctl.data.dates import calendar
from elmctl.data.dates.styles import DAY
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, Input, NumericInput
from elmctl.errors import InputError
from elmctl.model.fitted import FittedModel
from elmctl.tables.label_matching import UNSEEN, codes_by_spelling
from elmctl.text import quoted

OPSETS = {"": 17, "ai.onnx.ml": 3}
IR_VERSION = 8  # It is the one that goes with those opsets, so that older runtimes load the file.

# The seconds from a Monday some 3,800 years ago to the start of 1970.
_SECONDS_SINCE_A_MONDAY = float(calendar.FIRST_WEEKDAY * DAY + 200_000 * calendar.WEEK)


class _GraphBuilder:
    """Collects the operators of an ONNX graph. Calling it adds one, and returns its result's name.

    A string argument is the name of an earlier result or of an input. Any other argument becomes a
    constant.
    """

    def __init__(self, input_names: list[str]) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        # The inputs are named after the user's columns, which generated names must not clash with.
        self._prefix = "_"
        while any(name.startswith(self._prefix) for name in input_names):
            self._prefix += "_"

    def __call__(
        self,
        operator: str,
        *arguments: Any,
        name: str = "",
        spare_outputs: int = 0,
        **attributes: Any,
    ) -> str:
        """Add an ONNX operator, and return the name of its first result.

        That is `name` if one is given. `spare_outputs` counts further results, which nothing uses
        but the operator must declare, such as the indices of TopK.
        """
        inputs = [value if isinstance(value, str) else self._constant(value) for value in arguments]
        name = name or f"{self._prefix}{operator}{len(self.nodes)}"
        outputs = [name, *(f"{name}_{number}" for number in range(spare_outputs))]
        self.nodes.append(helper.make_node(operator, inputs, outputs, **attributes))
        return name

    def _constant(self, value: Any) -> str:
        """Add a constant to the graph, and return its name. ONNX wants integers in 64 bits."""
        name = f"{self._prefix}constant{len(self.constants)}"
        array = np.asarray(value)
        if array.dtype.kind == "i":
            array = array.astype(np.int64)
        self.constants.append(numpy_helper.from_array(array, name))
        return name


def to_onnx(model: FittedModel) -> onnx.ModelProto:
    """Return the whole model as ONNX: the encoding of the columns, the network and the decoding."""
    encoding = model.encoding
    _require_utf8(encoding)
    network = model.network.as_stored().without_gains()
    input_names = [column.name for column in encoding.inputs]
    graph = _GraphBuilder(input_names)
    encoded_columns = [_encode_column(graph, column, encoding) for column in encoding.inputs]
    codes = [_category_codes(graph, column, encoding) for column in encoding.coded_inputs]
    encoded_columns += [_look_up(graph, table, codes) for table in encoding.category_tables]
    encoded = graph("Concat", *encoded_columns, axis=1)

    total = graph("Identity", network.intercept)
    for kind, nodes in network.layer.by_kind():
        hidden = kind.onnx(graph, network.layer.parameters(nodes), encoded)
        total = graph("Add", total, graph("MatMul", hidden, network.output_weights[nodes]))

    inputs = [
        _declare(column.name, isinstance(column, CategoricalInput), ["rows"])
        for column in encoding.inputs
    ]
    outputs = []
    for output in model.targets.add_onnx_outputs(graph, total, input_names):
        shape: list[str | int] = ["rows"] if output.is_text else ["rows", encoding.outputs]
        outputs.append(_declare(output.name, output.is_text, shape))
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


def _require_utf8(encoding: Encoding) -> None:
    """Refuse a model with a lone surrogate in a name or a label, since ONNX stores UTF-8."""
    texts = json.dumps(encoding.model_dump(), ensure_ascii=False, default=str)
    if match := re.search('[^"]*[\ud800-\udfff][^"]*', texts):
        raise InputError(
            f"ONNX cannot hold the name {quoted(match[0])}, which is not valid Unicode. Rename it "
            "in the data, and fit the model again."
        )


def _declare(name: str, is_text: bool, shape: list[str | int]) -> onnx.ValueInfoProto:
    """Describe an input or output of the graph, which holds strings or doubles."""
    element_type = TensorProto.STRING if is_text else TensorProto.DOUBLE
    return helper.make_tensor_value_info(name, element_type, shape)


def _encode_column(graph: _GraphBuilder, column: Input, encoding: Encoding) -> str:
    """Add the ONNX operators that turn one table column into its (rows, width) network inputs."""
    cells = graph("Unsqueeze", column.name, [1])
    if isinstance(column, DateInput):
        return _encode_dates(graph, column, cells)
    if isinstance(column, NumericInput):
        return _encode_numbers(graph, column, cells, encoding.missing_numbers)
    return _encode_labels(graph, column, cells, encoding.missing)


def _encode_numbers(
    graph: _GraphBuilder, column: NumericInput, cells: str, missing_numbers: list[float]
) -> str:
    """Add ONNX operators that fill, clip and scale numbers, as `NumericInput.write` does."""
    filled = graph("Where", _is_missing(graph, cells, missing_numbers), column.fill, cells)
    if column.bounds:
        filled = graph("Clip", filled, *column.bounds)
    if column.usual_range:  # The graph takes each row as one that comes alone.
        filled = _clip_if_far(
            graph, filled, lone_value_limits(column.usual_range), column.usual_range
        )
    return graph("Div", graph("Sub", filled, column.centre), column.scale)


def _is_missing(graph: _GraphBuilder, cells: str, missing_numbers: list[float]) -> str:
    """Add ONNX operators that find NaN and the user's own numbers for a missing cell."""
    is_missing = graph("IsNaN", cells)
    for number in missing_numbers:
        is_missing = graph("Or", is_missing, graph("Equal", cells, number))
    return is_missing


def _category_codes(
    graph: _GraphBuilder, column: NumericInput | CategoricalInput, encoding: Encoding
) -> str:
    """Add ONNX operators that give a column's (rows,) category codes, as `category_codes` does."""
    if isinstance(column, CategoricalInput):
        return _label_positions(graph, column.known_levels, column.name, encoding.missing)
    known = column.codes or ()
    whole = graph("Cast", column.name, to=TensorProto.INT64)
    is_whole = graph("Equal", graph("Cast", whole, to=TensorProto.DOUBLE), column.name)
    codes = graph("Where", is_whole, _positions(graph, known, whole, UNSEEN), UNSEEN)
    is_missing = _is_missing(graph, column.name, encoding.missing_numbers)
    return graph("Where", is_missing, len(known), codes)


def _look_up(graph: _GraphBuilder, table: CategoryTable, codes: list[str]) -> str:
    """Add ONNX operators that give a table's inputs, as `CategoryTable.look_up` does."""
    keys = codes[table.columns[0]]
    if len(table.columns) == 2:
        # With an unknown category on either side, this is no key of any table.
        keys = graph("Add", graph("Mul", keys, PAIR_BASE), codes[table.columns[1]])
    entries = _positions(graph, table.keys.tolist(), keys, len(table.keys))
    return graph("Gather", np.vstack([table.values, np.zeros(table.width)]), entries, axis=0)


def _positions(graph: _GraphBuilder, known: Sequence[int], integers: str, default: int) -> str:
    """Add an ONNX operator that finds integers among the known ones, or gives the default."""
    return graph(
        "LabelEncoder",
        integers,
        domain="ai.onnx.ml",
        keys_int64s=list(known),
        values_int64s=list(range(len(known))),
        default_int64=default,
    )


def _encode_labels(
    graph: _GraphBuilder, column: CategoricalInput, cells: str, missing_words: tuple[str, ...]
) -> str:
    """Add ONNX operators that one-hot code labels, as `CategoricalInput.write` does."""
    codes = _label_positions(graph, column.known_levels, cells, missing_words)
    positions = list(range(len(column.levels)))
    if column.missing_level:
        positions.append(len(column.known_levels))
    return graph("Cast", graph("Equal", codes, np.array(positions)), to=TensorProto.DOUBLE)


def _label_positions(
    graph: _GraphBuilder, levels: tuple[str, ...], cells: str, missing_words: tuple[str, ...]
) -> str:
    """Add an ONNX operator that finds labels among the levels. A missing cell comes last."""
    codes = codes_by_spelling(levels, missing_words)
    return graph(
        "LabelEncoder",
        cells,
        domain="ai.onnx.ml",
        keys_strings=list(codes),
        values_int64s=list(codes.values()),
        default_int64=UNSEEN,
    )


def _encode_dates(graph: _GraphBuilder, column: DateInput, cells: str) -> str:
    """Add ONNX operators that turn seconds into calendar inputs, as `DateInput.write` does."""
    is_missing = graph("IsNaN", cells)
    seconds = graph("Where", is_missing, 0.0, cells)
    parts = []
    for part in column.parts:
        if part == "trend":
            parts.append(_encode_trend(graph, column, seconds))
        elif part == "weekday":
            # A cast rounds towards zero, so the days are counted from a Monday long ago.
            days = graph("Div", graph("Add", seconds, _SECONDS_SINCE_A_MONDAY), float(DAY))
            weekday = graph("Mod", graph("Cast", days, to=TensorProto.INT64), 7)
            parts.append(_one_hot(graph, weekday, 7))
        else:
            parts.append(_encode_waves(graph, part, seconds, column.exact_phases))
    return graph("Where", is_missing, 0.0, graph("Concat", *parts, axis=1))


def _encode_trend(graph: _GraphBuilder, column: DateInput, seconds: str) -> str:
    """Add ONNX operators that standardise times, with far ones held at the training period."""
    if column.trend_limits:
        seconds = _clip_if_far(graph, seconds, column.trend_limits, column.period)
    return graph("Div", graph("Sub", seconds, column.centre), column.scale)


def _clip_if_far(graph: _GraphBuilder, values: str, limits: Range, usual: Range) -> str:
    """Add ONNX operators that clip the values outside `limits` to the narrower range `usual`."""
    floor, ceiling = limits
    is_far = graph("Or", graph("Less", values, floor), graph("Greater", values, ceiling))
    return graph("Where", is_far, graph("Clip", values, *usual), values)


def _encode_waves(
    graph: _GraphBuilder, part: calendar.Part, seconds: str, exact_phases: bool
) -> str:
    """Add ONNX operators for the waves of the hour or the season, as in `calendar.cycle_inputs`."""
    frequencies, phases = calendar.wave_parameters(part)
    if exact_phases:
        # ONNX gives a time before 1970 a negative remainder, where numpy's is positive.
        periods = calendar.wave_periods(part)
        remainders = graph("Mod", seconds, periods, fmod=1)
        is_negative = graph("Less", remainders, 0.0)
        seconds = graph("Where", is_negative, graph("Add", remainders, periods), remainders)
    waves = graph("Sin", graph("Add", graph("Mul", seconds, frequencies), phases))
    if not exact_phases:
        return waves
    steps = graph("Round", graph("Mul", waves, calendar.WAVE_STEPS))
    return graph("Div", steps, calendar.WAVE_STEPS)


def _one_hot(graph: _GraphBuilder, codes: str, width: int) -> str:
    """Add ONNX operators that one-hot code (rows, 1) integers. One out of range gives zeros."""
    return graph("Cast", graph("Equal", codes, np.arange(width)), to=TensorProto.DOUBLE)
