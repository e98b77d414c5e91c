"""state.npz: an `UpdateState` as plain arrays and JSON text."""

import json
from hashlib import sha256
from typing import Any, BinaryIO

import numpy as np
from pydantic import Field

from elmctl.data.encoding import Stored
from elmctl.fitting.sums import Sums
from elmctl.model.archive import Archive, Damaged, opened
from elmctl.model.fitted import FittedModel
from elmctl.model.uncertainty import Predictions, Watch
from elmctl.studies.update.learnt import Learnt
from elmctl.studies.update.state import UpdateState

FORMAT_VERSION = 1


class _Meta(Stored):
    model_sha256: str
    ridge: float = Field(ge=0)
    centred: bool
    rows: int = Field(gt=0)
    weight: float = Field(gt=0)
    class_weighted: bool
    files: tuple[str, ...]
    hashes: int
    usual_share: float = Field(ge=0, le=1)
    watch_basis: int
    watch_rows: int


def write_state(state: UpdateState, model: FittedModel, file: BinaryIO) -> None:
    sums, watch = state.sums, state.watch
    meta = _Meta(
        model_sha256=_digest(model),
        ridge=sums.ridge,
        centred=sums.centred,
        rows=sums.rows,
        weight=sums.weight,
        class_weighted=state.class_weights is not None,
        files=tuple(sorted(state.learnt.files)),
        hashes=len(state.learnt.hashes),
        usual_share=state.learnt.usual_share,
        watch_basis=watch.basis,
        watch_rows=len(watch.seen),
    )
    heading = {"format": "elmctl-state", "format_version": FORMAT_VERSION}
    arrays: dict[str, Any] = {
        "meta": np.array(json.dumps(heading | meta.model_dump())),
        "hidden_means": sums.hidden_means,
        "target_means": sums.target_means,
        "gram": sums.gram.T[np.tri(len(sums.gram), dtype=bool)],  # as LAPACK packs a triangle
        "cross": sums.cross,
        "target_scales": state.target_scales,
        "hashes": state.learnt.hashes,
        "watch_evidence": watch.evidence,
        "watch_spans": watch.spans,
        **{f"watch_{name}": values for name, values in vars(watch.seen).items()},
    }
    if state.class_weights is not None:
        arrays["class_weights"] = state.class_weights
    np.savez(file, **arrays)  # numbers and text only, so nothing is pickled


def parse_state(content: bytes, model: FittedModel, place: str) -> UpdateState:
    """`place` is where the content comes from, for messages."""
    remedy = "Restore it, or make it again from the run before."
    with opened(content, place, "the state of this model", remedy) as archive:
        return _state(archive, model)


def _state(archive: Archive, model: FittedModel) -> UpdateState:
    meta, numbers = _Meta.model_validate(archive.meta("state", FORMAT_VERSION)), archive.numbers
    if meta.model_sha256 != _digest(model):
        raise Damaged("it belongs to another one")
    nodes, outputs = model.network.output_weights.shape
    gram = np.zeros((nodes, nodes), order="F")
    gram.T[np.tri(nodes, dtype=bool)] = numbers("gram", nodes * (nodes + 1) // 2)
    sums = Sums(
        ridge=meta.ridge,
        centred=meta.centred,
        rows=meta.rows,
        weight=meta.weight,
        hidden_means=numbers("hidden_means", nodes),
        target_means=numbers("target_means", outputs),
        gram=gram,
        cross=numbers("cross", nodes, outputs),
    )
    seen = Predictions(
        numbers("watch_outputs", meta.watch_rows, outputs),
        numbers("watch_targets", meta.watch_rows, outputs),
        numbers("watch_counts", meta.watch_rows),
    )
    tests = len(Watch.anew(model, 0).evidence)
    evidence, spans = numbers("watch_evidence", tests), archive.array("watch_spans", (tests,), "i")
    hashes = archive.array("hashes", (meta.hashes,), "u")
    return UpdateState(
        sums=sums,
        class_weights=numbers("class_weights", outputs) if meta.class_weighted else None,
        target_scales=numbers("target_scales", outputs),
        watch=Watch(meta.watch_basis, seen, evidence, spans),
        learnt=Learnt(frozenset(meta.files), hashes, meta.usual_share),
    )


def _digest(model: FittedModel) -> str:
    return sha256(model.network.output_weights.astype("<f8").tobytes()).hexdigest()
