"""What the pickle of an `ELM` holds: plain values, arrays and a `Model`, but no private class.

It holds the rows and the record of the nodes, and no equations. The copy builds those again, as a
run does when it is resumed. The keys that are written here are a stored format, and they include
the field names of `Origin`, `NodeStyle` and `LearntRows`, so a new field of those needs a default.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from elmctl.api.model import Model
from elmctl.arrays import Floats
from elmctl.errors import InputError
from elmctl.nodes.style import DrawCounts, NodeStyle
from elmctl.rows.rowset import RowSet
from elmctl.schedule.replay import Checkpoint
from elmctl.studies.update.repeats import LearntRows

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Origin:
    """The checked arguments that an `ELM` was built from, which decide its encoding and its nodes.

    Attributes
    ----------
    inputs, targets
        (rows, columns) and (rows, targets) The first rows, before encoding.
    input_names, target_names
        The names of their columns, if they came in DataFrames.
    has_flat_targets
        Whether y had one dimension, as the predictions then have.
    max_nodes, scale, seed, threads
        The parameters of these names.
    model_settings
        The keys of a config's `model` section.
    """

    inputs: Floats
    targets: Floats
    input_names: list[str] | None
    target_names: list[str] | None
    has_flat_targets: bool
    max_nodes: int
    scale: str
    seed: int
    threads: int | None
    model_settings: dict[str, Any]


@dataclass(frozen=True, eq=False)
class SavedELM:
    """All that an `ELM` needs in order to go on.

    Attributes
    ----------
    added_rows
        The encoded rows of all calls of `add_rows`, with their present weights, or None.
    first_rows_weight
        The weight that forgetting has left to each of the first rows.
    learnt
        The record by which repeated rows are recognised. It is None until rows are added.
    has_failed
        Whether a step has failed, after which the `ELM` takes no more changes.
    """

    origin: Origin
    checkpoint: Checkpoint
    added_rows: RowSet | None
    first_rows_weight: float
    learnt: LearntRows | None
    model: Model | None
    drift: float
    has_failed: bool


def pack_elm(saved: SavedELM) -> dict[str, Any]:
    """Return what the pickle of an `ELM` holds."""
    pickled = {
        "format_version": FORMAT_VERSION,
        "origin": dict(vars(saved.origin)),
        "nodes": _pack_checkpoint(saved.checkpoint),
        "first_rows_weight": saved.first_rows_weight,
        "model": saved.model,
        "drift": float(saved.drift),
        "has_failed": saved.has_failed,
    }
    if (rows := saved.added_rows) is not None:
        pickled["added_rows"] = {
            "inputs": rows.inputs,
            "targets": rows.targets,
            "weights": rows.weights,
        }
    if saved.learnt is not None:
        pickled["learnt"] = dict(vars(saved.learnt))
    return pickled


def unpack_elm(pickled: dict[str, Any]) -> SavedELM:
    """Read the pickle of an `ELM`, and raise an `InputError` if its format is a later one."""
    version = pickled["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"the pickle: the ELM has format version {version}, newer than the {FORMAT_VERSION} "
            "that this elmctl reads. Upgrade elmctl."
        )
    return SavedELM(
        origin=Origin(**pickled["origin"]),
        checkpoint=_unpack_checkpoint(pickled["nodes"]),
        added_rows=RowSet(**pickled["added_rows"]) if "added_rows" in pickled else None,
        first_rows_weight=pickled["first_rows_weight"],
        learnt=LearntRows(**pickled["learnt"]) if "learnt" in pickled else None,
        model=pickled["model"],
        drift=pickled["drift"],
        has_failed=pickled["has_failed"],
    )


def _pack_checkpoint(checkpoint: Checkpoint) -> dict[str, Any]:
    """Return the record of the nodes as plain values. An `ELM` has one fit, and never tunes."""
    ids = checkpoint.ids_by_fit[0].tolist()
    return {
        "ids": ids,
        "styles": [vars(checkpoint.style_by_id[node]) for node in ids],
        "default_style": vars(checkpoint.default_style),
        "ridge": checkpoint.ridge,
        "nodes_drawn": checkpoint.drawn.nodes,
        "boxes_drawn": checkpoint.drawn.boxes,
        "steps": checkpoint.step_count,
    }


def _unpack_checkpoint(nodes: dict[str, Any]) -> Checkpoint:
    styles = [NodeStyle(**style) for style in nodes["styles"]]
    return Checkpoint(
        ids_by_fit=[np.array(nodes["ids"], dtype=int)],
        default_style=NodeStyle(**nodes["default_style"]),
        ridge=nodes["ridge"],
        style_by_id=dict(zip(nodes["ids"], styles, strict=True)),
        drawn=DrawCounts(nodes["nodes_drawn"], nodes["boxes_drawn"]),
        step_count=nodes["steps"],
    )
