"""model.npz: plain arrays and JSON text."""

import json
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from elmctl import __version__, limits
from elmctl.data.encoding import Encoding, Stored
from elmctl.errors import InputError
from elmctl.files import read_bytes, replacing, shown
from elmctl.model.archive import Archive, Damaged, opened
from elmctl.model.calibration import Calibration
from elmctl.model.fitted import FittedModel
from elmctl.model.intervals import Intervals
from elmctl.nodes.conditions import UNUSED, no_conditions
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.nodes.warp import KNOTS, Warp

FORMAT_VERSION = 3  # 2 adds date inputs and one-hot targets; 3, box, hardlim and clipping
FILE_NAME = "model.npz"


class _Uncertainty(Stored):
    calibration: Calibration | None = None
    intervals: tuple[Intervals, ...] = ()
    positive: Literal[0, 1] = 1
    optimistic: bool = False


def save_model(model: FittedModel, path: Path) -> None:
    with replacing(path) as file:
        write_model(model, file)


def write_model(model: FittedModel, file: BinaryIO) -> None:
    network, encoding = model.network.as_stored(), model.encoding
    layer = network.layer
    meta = {
        "format": "elmctl-model",
        "format_version": _least_version(model),
        "elmctl_version": __version__,
        "task": "classification" if encoding.labels else "regression",
        "activations": layer.activations.tolist(),
        **encoding.model_dump(mode="json"),
        "calibration": model.calibration and model.calibration.model_dump(),
        "intervals": [own.model_dump() for own in model.intervals],
        "positive": model.positive,
        "optimistic": model.optimistic,
    }
    arrays: dict[str, Any] = {
        "input_weights": layer.weights,
        "biases": layer.biases,
        "output_weights": network.output_weights,
        "intercept": network.intercept,
        "node_ids": layer.ids.astype(np.int64),
        "meta": np.array(json.dumps(meta, allow_nan=False)),
    }
    if layer.has_radial_nodes:
        arrays["centres"] = layer.centres
    if len(layer.boxes):
        arrays |= {
            f"box_{name}": layer.conditions[name] for name in ("input", "threshold", "above")
        }
    if layer.warp:
        arrays |= {"warp_values": layer.warp.values, "warp_ranks": layer.warp.ranks}
    np.savez(file, **arrays)  # numbers and text only, so nothing is pickled


def _least_version(model: FittedModel) -> int:
    """So that earlier releases read what they can."""
    if model.encoding.bounds or {"box", "hardlim"} & set(model.network.layer.activations):
        return 3
    dates = any(column.kind == "date" for column in model.encoding.inputs)
    return 2 if dates or model.encoding.one_hot else 1


def load_model(path: Path) -> FittedModel:
    """`path` is a model file, or a run folder that holds one."""
    if path.is_dir():
        if not (path / FILE_NAME).exists():
            raise InputError(
                f"{shown(path)}: this folder holds no {FILE_NAME}. "
                "Name the folder of a finished `elmctl run`, such as runs/001."
            )
        path /= FILE_NAME
    return parse_model(read_bytes(path), shown(path))


def parse_model(content: bytes, place: str) -> FittedModel:
    """`place` is where the content comes from, for messages."""
    remedy = f"Use the {FILE_NAME} of a run folder, or run its config again."
    with opened(content, place, "an elmctl model", remedy) as archive:
        return _model(archive)


def _model(archive: Archive) -> FittedModel:
    meta, numbers = archive.meta("model", FORMAT_VERSION), archive.numbers
    encoding, names = Encoding.model_validate(meta), meta.get("activations")
    if not isinstance(names, list) or not 0 < len(names) <= limits.NODES:
        raise Damaged("its meta lists no activations")
    if not all(isinstance(name, str) and name in NODE_KINDS for name in names):
        raise Damaged("its meta names an unknown activation")

    nodes, inputs, outputs = len(names), encoding.width, encoding.outputs
    kinds = [NODE_KINDS[name] for name in set(names)]
    weights = numbers("input_weights", nodes, inputs)
    centres, warp = np.zeros_like(weights), None
    if any(kind.radial for kind in kinds):
        centres = numbers("centres", nodes, inputs)
    if any(kind.warped for kind in kinds):
        warp = Warp(numbers("warp_values", inputs, KNOTS), numbers("warp_ranks", inputs, KNOTS))
    conditions = no_conditions(nodes)
    if "box" in names:
        conditions["threshold"] = numbers("box_threshold", *conditions.shape)
        for name, kind in (("input", "i"), ("above", "b")):
            conditions[name] = archive.array(f"box_{name}", conditions.shape, kind)
        if not UNUSED <= conditions["input"].min() <= conditions["input"].max() < inputs:
            raise Damaged("box_input names an input that it does not have")
    layer = HiddenLayer(
        ids=archive.array("node_ids", (nodes,), "i"),
        activations=np.array(names),
        weights=weights,
        centres=centres,
        biases=numbers("biases", nodes),
        shifts=np.zeros(nodes),
        anchors=np.full(nodes, -1),
        conditions=conditions,
        warp=warp,
    )
    network = Network(
        layer, numbers("output_weights", nodes, outputs), numbers("intercept", outputs)
    )
    doubt = _Uncertainty.model_validate(meta)
    offsets = len(doubt.calibration.offsets) if doubt.calibration else outputs
    if offsets != outputs or len(doubt.intervals) not in (0, outputs):
        raise Damaged("its calibration or intervals do not fit its outputs")
    return FittedModel(network, encoding, **dict(doubt))
