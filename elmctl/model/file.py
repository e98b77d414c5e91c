"""model.npz: plain arrays and JSON text. Loading never unpickles, and checks sizes first."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.lib import format as npy
from pydantic import ValidationError

from elmctl import __version__, limits
from elmctl.data.encoding import Encoding, Stored
from elmctl.errors import InputError
from elmctl.files import read_bytes, replacing, shown
from elmctl.model.calibration import Calibration
from elmctl.model.fitted import FittedModel
from elmctl.model.intervals import Intervals
from elmctl.nodes.conditions import UNUSED, no_conditions
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.nodes.warp import KNOTS, Warp
from elmctl.text import printable

FORMAT_VERSION = 3  # 2 adds date inputs and one-hot targets; 3, box, hardlim and clipping
FILE_NAME = "model.npz"
MOST_META_BYTES = 200_000_000
MOST_ARRAY_BYTES = 4_000_000_000


class _Damaged(Exception):
    pass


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
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _model(archive, place)
    except InputError:
        raise
    except _Damaged as error:
        fault = str(error)
    except ValidationError as error:
        fault = f"its meta has a bad {'.'.join(map(str, error.errors()[0]['loc']))}"
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        ValueError,
        RuntimeError,
        SyntaxError,
        TokenError,
    ):
        fault = "it is cut off, damaged or another kind of file"
    raise InputError(
        f"{place}: not an elmctl model: {printable(fault)}. "
        f"Use the {FILE_NAME} of a run folder, or run its config again."
    )


def _model(archive: zipfile.ZipFile, place: str) -> FittedModel:
    meta = json.loads(_array(archive, "meta", (), "U", MOST_META_BYTES).item())
    if (
        not isinstance(meta, dict)
        or type(version := meta.get("format_version")) is not int
        or version < 1
    ):
        raise _Damaged("its meta has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{place}: the model has format version {version}, newer than the "
            f"{FORMAT_VERSION} that this elmctl reads. Upgrade elmctl."
        )
    encoding, names = Encoding.model_validate(meta), meta.get("activations")
    if not isinstance(names, list) or not 0 < len(names) <= limits.NODES:
        raise _Damaged("its meta lists no activations")
    if not all(isinstance(name, str) and name in NODE_KINDS for name in names):
        raise _Damaged("its meta names an unknown activation")

    def numbers(name: str, *shape: int) -> Any:
        values = _array(archive, name, shape, "f", MOST_ARRAY_BYTES).astype(np.float64)
        if not np.isfinite(values).all():
            raise _Damaged(f"{name} holds values that are not finite")
        return values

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
            conditions[name] = _array(
                archive, f"box_{name}", conditions.shape, kind, MOST_ARRAY_BYTES
            )
        if not UNUSED <= conditions["input"].min() <= conditions["input"].max() < inputs:
            raise _Damaged("box_input names an input that it does not have")
    layer = HiddenLayer(
        ids=_array(archive, "node_ids", (nodes,), "i", MOST_ARRAY_BYTES),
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
        raise _Damaged("its calibration or intervals do not fit its outputs")
    return FittedModel(network, encoding, **dict(doubt))


def _array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], kind: str, most: int
) -> Any:
    """The member's header is checked before numpy allocates what it claims."""
    if (member := f"{name}.npy") not in archive.namelist():
        raise _Damaged(f"it has no {name}")
    with archive.open(member) as file:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        found, _, dtype = read_header(file)
    if dtype.kind != kind:
        raise _Damaged(f"{name} holds values of type {dtype}")
    if found != shape:
        raise _Damaged(f"{name} has shape {found} where {shape} is needed")
    if math.prod(shape) * dtype.itemsize > min(most, archive.getinfo(member).file_size):
        raise _Damaged(f"{name} is cut off or too large")
    with archive.open(member) as file:
        return npy.read_array(file, allow_pickle=False)
