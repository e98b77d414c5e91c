"""Writing and reading model.npz, which holds plain arrays and JSON text.

docs/outputs.md describes the format.
"""

import json
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pydantic import Field, NonNegativeInt

from elmctl import __version__, limits
from elmctl.arrays import Floats
from elmctl.data.category_table import CategoryTable
from elmctl.data.columns.multipliers import IN_FULL
from elmctl.data.encoding import Encoding
from elmctl.errors import InputError
from elmctl.files import format_path, open_atomic, read_bytes
from elmctl.forecasting.calendar_inputs import harmonic_count
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.history import History
from elmctl.forecasting.lags import LaggedSeries
from elmctl.metrics.target_mapping import TargetMapping
from elmctl.model.archive import Archive, DamagedArchive, open_archive
from elmctl.model.background import BACKGROUND_ROWS, Cells
from elmctl.model.fitted import FittedModel
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.kinds.box import UNUSED_INPUT, Conditions, no_conditions
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.nodes.warp import KNOTS, Warp
from elmctl.stored_part import StoredPart
from elmctl.targets.protocol import StoredTargets, Targets

# Version 2 adds date inputs and one-hot targets. Version 3 adds box and hardlim nodes and clipping.
# Version 4 adds forecasts, transforms and floors of the targets, the clipping of spikes, exact
# phases of dates with their time zone and limited trend, and columns that mix multipliers. It also
# adds category tables, the gains of nodes and the costs of classes.
FORMAT_VERSION = 4
FILE_NAME = "model.npz"
# No run writes a gain near this, and dividing by a smaller one could overflow.
MIN_GAIN = 1e-30


class _TableHeader(StoredPart):
    """What a model file's JSON says of a category table, whose keys and values are arrays."""

    columns: tuple[NonNegativeInt, ...] = Field(min_length=1, max_length=2)
    means: tuple[str, ...]
    entries: NonNegativeInt


class _TableHeaders(StoredPart):
    tables: tuple[_TableHeader, ...] = ()


def save_model(model: FittedModel, path: Path) -> None:
    """Write a model file. A file that is already there is replaced only once this one is whole."""
    with open_atomic(path) as file:
        write_model(model, file)


def write_model(model: FittedModel, file: BinaryIO) -> None:
    """Write a model to an open file, as numbers and text only, so that nothing is pickled."""
    network = model.network.as_stored().without_gains()
    layer = network.layer
    meta = {
        "format": "elmctl-model",
        "format_version": _lowest_sufficient_version(model),
        "elmctl_version": __version__,
        "task": model.targets.task,
        "activations": layer.activations.tolist(),
        **model.encoding.model_dump(mode="json"),
        **model.targets.to_stored().model_dump(),
    }
    if tables := model.encoding.category_tables:
        meta["tables"] = [
            _TableHeader(columns=t.columns, means=t.mean_names, entries=len(t.keys)).model_dump()
            for t in tables
        ]
    arrays: dict[str, Any] = {
        "input_weights": layer.weights,
        "biases": layer.biases,
        "output_weights": network.output_weights,
        "intercept": network.intercept,
        "node_ids": layer.ids.astype(np.int64),
        "meta": np.array(json.dumps(meta, allow_nan=False)),
    }
    for number, table in enumerate(model.encoding.category_tables):
        arrays[f"category_keys_{number}"] = table.keys
        arrays[f"category_values_{number}"] = table.values
    if model.background is not None:  # An earlier release ignores these, so they need no version.
        arrays["background_inputs"] = model.background.inputs
        arrays["background_categories"] = model.background.categories.astype(np.int64)
    if _has_gains(model):  # Predictions do not need them, but learning more rows does.
        arrays["gains"] = model.network.layer.gains
    if layer.has_radial_nodes:
        arrays["centres"] = layer.centres
    if len(layer.box_positions):
        for field in ("input", "threshold", "above"):
            arrays[f"box_{field}"] = layer.conditions[field]
    if layer.warp:
        arrays["warp_values"] = layer.warp.values
        arrays["warp_ranks"] = layer.warp.ranks
    np.savez(file, **arrays)


def _has_gains(model: FittedModel) -> bool:
    """Return whether some kind of node in the model has a ridge of its own."""
    return bool((model.network.layer.gains != 1).any())


def _lowest_sufficient_version(model: FittedModel) -> int:
    """Return the oldest format version that can hold this model, so that old releases read it."""
    encoding = model.encoding
    if isinstance(encoding, ForecastEncoding) or encoding.category_tables or _has_gains(model):
        return 4
    if model.targets.has_costs:
        return 4
    if not encoding.target_mapping.is_identity or encoding.usual_ranges:
        return 4
    if any(column.exact_phases for column in encoding.date_inputs):
        return 4
    if IN_FULL in (encoding.multipliers or {}).values():
        return 4
    if encoding.bounds or {"box", "hardlim"} & set(model.network.layer.activations):
        return 3
    if encoding.one_hot or encoding.date_inputs:
        return 2
    return 1


def load_model(path: Path) -> FittedModel:
    """Read a model file, or the one in a run folder. Any fault raises an `InputError`."""
    if path.is_dir():
        if not (path / FILE_NAME).exists():
            raise InputError(
                f"{format_path(path)}: this folder holds no {FILE_NAME}. "
                "Name the folder of a finished `elmctl run`, such as runs/001."
            )
        path /= FILE_NAME
    return parse_model(read_bytes(path), format_path(path))


def parse_model(content: bytes, origin: str) -> FittedModel:
    """Read a model from the bytes of its file. `origin` names their source in error messages."""
    remedy = f"Use the {FILE_NAME} of a run folder, or run its config again."
    with open_archive(content, origin, "an elmctl model", remedy) as archive:
        meta = archive.meta("model", FORMAT_VERSION)
        encoding = _with_category_tables(_read_encoding(meta), archive, meta)
        layer = _read_layer(archive, _checked_activations(meta), encoding.width)
        output_weights = archive.numbers("output_weights", len(layer), encoding.outputs)
        output_weights = output_weights / layer.gains[:, None]
        network = Network(layer, output_weights, archive.numbers("intercept", encoding.outputs))
        targets = _read_targets(meta, encoding)
        return FittedModel(network, encoding, targets, _read_background(archive, encoding))


def _read_background(archive: Archive, encoding: Encoding) -> Cells | None:
    """Read the reference rows of explanations, which only some models have."""
    if "background_inputs" not in archive:
        return None
    inputs = archive.numbers("background_inputs", BACKGROUND_ROWS, encoding.column_width)
    shape = (BACKGROUND_ROWS, len(encoding.coded_inputs))
    return Cells(inputs, archive.array("background_categories", shape, "i"))


def _read_encoding(meta: dict[str, Any]) -> Encoding:
    """Return the encoding in a model file's JSON. That of a forecast must agree with itself."""
    if "plan" not in meta and "layout" not in meta:
        return Encoding.model_validate(meta)
    encoding = ForecastEncoding.model_validate(meta)
    layout = encoding.layout
    plan = encoding.plan
    target, *others = layout.columns.inputs
    if (target.kind, target.name) != ("numeric", layout.target):
        raise DamagedArchive("its layout does not start with its target")
    if not set(layout.known) <= {column.name for column in others}:
        raise DamagedArchive("its layout has a known column that it does not read")
    if layout.grid.size <= 0 or (layout.time is None) != (layout.grid.unit == "row"):
        raise DamagedArchive("its layout has a bad time step")
    if encoding.labels or encoding.outputs != plan.horizon:
        raise DamagedArchive("its horizon does not fit its outputs")
    lacks_season = plan.level == "seasonal" and not plan.seasons
    lacks_cycle = not all(harmonic_count(cycle, layout.grid) for cycle in plan.calendar)
    are_numbers = all(column.kind == "numeric" for column in encoding.inputs)
    if lacks_season or lacks_cycle or not are_numbers or _count_lags(encoding) != encoding.width:
        raise DamagedArchive("its plan of lags does not fit its inputs")
    return encoding


def _with_category_tables(encoding: Encoding, archive: Archive, meta: dict[str, Any]) -> Encoding:
    """Return the encoding with the file's category tables, if it has any."""
    tables = []
    for number, header in enumerate(_TableHeaders.model_validate(meta).tables):
        keys = archive.array(f"category_keys_{number}", (header.entries,), "i").astype(np.int64)
        values = archive.numbers(f"category_values_{number}", header.entries, len(header.means) + 1)
        is_ascending = (np.diff(keys, prepend=-1) > 0).all()
        if max(header.columns) >= len(encoding.coded_inputs) or not is_ascending:
            raise DamagedArchive("a category table does not fit its columns")
        tables.append(CategoryTable(header.columns, header.means, keys, values))
    return encoding.model_copy(update={"category_tables": tuple(tables)}) if tables else encoding


def _count_lags(encoding: ForecastEncoding) -> int:
    """Return how many inputs a forecast's plan gives, by applying it to a constant series."""
    length = encoding.plan.min_history
    is_known = encoding.layout.known_input_mask
    others = np.zeros((length, len(is_known)))
    history = History("", 0, np.ones(length), others[:, ~is_known], others[:, is_known])
    series = LaggedSeries(history, encoding.layout, encoding.plan, TargetMapping())
    return series.inputs(np.array([length - 1])).shape[1]


def _checked_activations(meta: dict[str, Any]) -> list[str]:
    """Return the activation of each hidden node from a model file's JSON, refusing unknown ones."""
    activations = meta.get("activations")
    if not isinstance(activations, list) or not 0 < len(activations) <= limits.MAX_NODES:
        raise DamagedArchive("its meta lists no activations")
    if not all(isinstance(name, str) and name in NODE_KINDS for name in activations):
        raise DamagedArchive("its meta names an unknown activation")
    return activations


def _read_layer(archive: Archive, activations: list[str], inputs: int) -> HiddenLayer:
    """Read the hidden layer. The file holds only the arrays that its kinds of node need."""
    nodes = len(activations)
    kinds = [NODE_KINDS[name] for name in set(activations)]
    weights = archive.numbers("input_weights", nodes, inputs)
    centres = np.zeros_like(weights)
    if any(kind.radial for kind in kinds):
        centres = archive.numbers("centres", nodes, inputs)
    warp = None
    if any(kind.warped for kind in kinds):
        warp_values = archive.numbers("warp_values", inputs, KNOTS)
        warp = Warp(warp_values, archive.numbers("warp_ranks", inputs, KNOTS))
    conditions = no_conditions(nodes)
    if "box" in activations:
        conditions = _read_box_conditions(archive, nodes, inputs)
    return HiddenLayer(
        ids=archive.array("node_ids", (nodes,), "i"),
        activations=np.array(activations),
        weights=weights,
        centres=centres,
        biases=archive.numbers("biases", nodes),
        gains=_read_gains(archive, nodes),
        shifts=np.zeros(nodes),
        anchors=np.full(nodes, -1),
        conditions=conditions,
        warp=warp,
    )


def _read_gains(archive: Archive, nodes: int) -> Floats:
    """Read the factors on the nodes' outputs, which are 1 unless the file holds others."""
    if "gains" not in archive:
        return np.ones(nodes)
    gains = archive.numbers("gains", nodes)
    if gains.min() < MIN_GAIN:
        raise DamagedArchive("its gains are not all positive")
    return gains


def _read_box_conditions(archive: Archive, nodes: int, inputs: int) -> Conditions:
    """Read the threshold conditions of box nodes, and check that each names an existing input."""
    conditions = no_conditions(nodes)
    conditions["threshold"] = archive.numbers("box_threshold", *conditions.shape)
    conditions["input"] = archive.array("box_input", conditions.shape, "i")
    conditions["above"] = archive.array("box_above", conditions.shape, "b")
    if conditions["input"].min() < UNUSED_INPUT or conditions["input"].max() >= inputs:
        raise DamagedArchive("box_input names an input that it does not have")
    return conditions


def _read_targets(meta: dict[str, Any], encoding: Encoding) -> Targets:
    """Return the targets with the probabilities or intervals in a model file's JSON, if any."""
    stored = StoredTargets.model_validate(meta)
    bad_calibration = stored.calibration and len(stored.calibration.offsets) != encoding.outputs
    bad_intervals = stored.intervals and len(stored.intervals) != encoding.outputs
    if bad_calibration or bad_intervals:
        raise DamagedArchive("its calibration or intervals do not fit its outputs")
    if stored.costs and (len(stored.costs) != encoding.outputs or not stored.calibration):
        raise DamagedArchive("its costs do not fit its classes")
    if not encoding.target_mapping.fits(encoding.outputs):
        raise DamagedArchive("its target_mapping does not fit its outputs")
    return encoding.uncalibrated_targets().with_stored(stored)
