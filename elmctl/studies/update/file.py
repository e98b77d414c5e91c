"""Writing and reading state.npz, which holds an `UpdateState` as plain arrays and JSON text.

docs/outputs.md describes the format.
"""

import json
from hashlib import sha256
from typing import Any, BinaryIO

import numpy as np
from pydantic import Field

from elmctl.arrays import Floats
from elmctl.fitting.sums import SufficientStatistics
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.history import History
from elmctl.model.archive import Archive, DamagedArchive, open_archive
from elmctl.model.fitted import FittedModel
from elmctl.stored_part import StoredPart
from elmctl.studies.update.repeats import LearntRows
from elmctl.studies.update.state import UpdateState
from elmctl.studies.update.tails import SeriesTail
from elmctl.targets.monitor import CalibrationMonitor
from elmctl.targets.protocol import CalibrationRows
from elmctl.targets.scaling import TargetScaling

# Version 2 adds the tails of series. A state without them is still written as version 1, so that
# earlier releases can read it.
FORMAT_VERSION = 2
VERSION_WITHOUT_TAILS = 1


class _TailMeta(StoredPart):
    """A series' tail, whose `length` values and `known_length` known rows are in shared arrays."""

    name: str
    start: int
    length: int = Field(gt=0)
    known_length: int = Field(gt=0)
    last_origin: int | None = None


class _StateMeta(StoredPart):
    """The JSON part of a state file. Keys that start with `watch` are the calibration monitor's."""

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
    hashed_outputs: int | None = Field(None, gt=0)
    tails: tuple[_TailMeta, ...] | None = None


def write_state(state: UpdateState, model: FittedModel, file: BinaryIO) -> None:
    """Write a model's update state to an open file, as numbers and text only."""
    sums = state.sums
    monitor = state.monitor
    assert monitor is not None
    meta = _StateMeta(
        model_sha256=_model_digest(model),
        ridge=sums.ridge,
        centred=sums.centred,
        rows=sums.rows,
        weight=sums.weight,
        class_weighted=state.class_weights is not None,
        files=tuple(sorted(state.learnt.fingerprints)),
        hashes=len(state.learnt.hashes),
        usual_share=state.learnt.chance_share,
        watch_basis=monitor.calibration_size,
        watch_rows=len(monitor.recent),
        hashed_outputs=state.learnt.hashed_outputs,
        tails=tuple(map(_describe_tail, state.tails)) or None,
    )
    version = FORMAT_VERSION if state.tails else VERSION_WITHOUT_TAILS
    heading = {"format": "elmctl-state", "format_version": version}
    arrays: dict[str, Any] = {
        "meta": np.array(json.dumps(heading | meta.model_dump(exclude_none=True))),
        "hidden_means": sums.hidden_means,
        "target_means": sums.target_means,
        # Only the upper triangle is stored, column by column, as LAPACK packs it.
        "gram": sums.gram.T[np.tri(len(sums.gram), dtype=bool)],
        "cross": sums.cross,
        "target_scales": state.target_scaling.divisors,
        "hashes": state.learnt.hashes,
        "watch_evidence": monitor.evidence,
        "watch_spans": monitor.evidence_rows,
        "watch_outputs": monitor.recent.outputs,
        "watch_targets": monitor.recent.targets,
        "watch_counts": monitor.recent.weights,
    }
    if state.target_scaling.original_divisors is not None:
        arrays["error_scales"] = state.target_scaling.original_divisors
    if state.class_weights is not None:
        arrays["class_weights"] = state.class_weights
    if state.target_extremes is not None:
        arrays["target_extremes"] = state.target_extremes
    if state.tails:
        histories = [tail.history for tail in state.tails]
        arrays["tail_targets"] = np.concatenate([history.target for history in histories])
        arrays["tail_observed"] = np.vstack([history.observed for history in histories])
        arrays["tail_known"] = np.vstack([history.known for history in histories])
    np.savez(file, **arrays)


def _describe_tail(tail: SeriesTail) -> _TailMeta:
    history = tail.history
    return _TailMeta(
        name=history.name,
        start=history.start,
        length=len(history),
        known_length=len(history.known),
        last_origin=tail.last_origin,
    )


def parse_state(content: bytes, model: FittedModel, origin: str) -> UpdateState:
    """Read a model's update state from the bytes of its file.

    `origin` names their source in the `InputError` for a damaged state, or one of another model.
    """
    remedy = "Restore it, or make it again from the run before."
    with open_archive(content, origin, "the state of this model", remedy) as archive:
        meta = _StateMeta.model_validate(archive.meta("state", FORMAT_VERSION))
        if meta.model_sha256 != _model_digest(model):
            raise DamagedArchive("it belongs to another model")
        nodes, outputs = model.network.output_weights.shape
        sums = _read_sums(archive, meta, nodes, outputs)
        monitor = _read_monitor(archive, meta, model)
        hashes = archive.array("hashes", (meta.hashes,), "u")
        class_weights = archive.numbers("class_weights", outputs) if meta.class_weighted else None
        error_scales = (
            archive.numbers("error_scales", outputs) if "error_scales" in archive else None
        )
        extremes = None
        if "target_extremes" in archive:
            extremes = archive.numbers("target_extremes", 2, outputs)
        return UpdateState(
            sums=sums,
            class_weights=class_weights,
            target_scaling=TargetScaling(archive.numbers("target_scales", outputs), error_scales),
            monitor=monitor,
            learnt=LearntRows(frozenset(meta.files), hashes, meta.usual_share, meta.hashed_outputs),
            target_extremes=extremes,
            tails=_read_tails(archive, meta, model),
        )


def _read_sums(
    archive: Archive, meta: _StateMeta, nodes: int, outputs: int
) -> SufficientStatistics:
    """Read the means and cross-products, and unpack the upper triangle of the Gram matrix."""
    gram = np.zeros((nodes, nodes), order="F")
    gram.T[np.tri(nodes, dtype=bool)] = archive.numbers("gram", nodes * (nodes + 1) // 2)
    return SufficientStatistics(
        ridge=meta.ridge,
        centred=meta.centred,
        rows=meta.rows,
        weight=meta.weight,
        hidden_means=archive.numbers("hidden_means", nodes),
        target_means=archive.numbers("target_means", outputs),
        gram=gram,
        cross=archive.numbers("cross", nodes, outputs),
    )


def _read_monitor(archive: Archive, meta: _StateMeta, model: FittedModel) -> CalibrationMonitor:
    """Read the running test of the model's probabilities or intervals, with its recent rows."""
    outputs = model.encoding.outputs
    recent = CalibrationRows(
        outputs=archive.numbers("watch_outputs", meta.watch_rows, outputs),
        targets=archive.numbers("watch_targets", meta.watch_rows, outputs),
        weights=archive.numbers("watch_counts", meta.watch_rows),
    )
    tests = len(CalibrationMonitor.start(model.targets, 0).evidence)
    return CalibrationMonitor(
        calibration_size=meta.watch_basis,
        recent=recent,
        evidence=archive.numbers("watch_evidence", tests),
        evidence_rows=archive.array("watch_spans", (tests,), "i"),
    )


def _read_tails(archive: Archive, meta: _StateMeta, model: FittedModel) -> tuple[SeriesTail, ...]:
    """Read the latest values of a forecasting model's series. Other models have none."""
    if not isinstance(model.encoding, ForecastEncoding):
        return ()
    if not meta.tails:
        raise DamagedArchive("it has no series")

    def pieces(name: str, lengths: list[int], *width: int) -> list[Floats]:
        """Read an array in which NaN marks a gap, and cut it into the rows of each series."""
        values = archive.array(name, (sum(lengths), *width), "f").astype(np.float64)
        if np.isinf(values).any():
            raise DamagedArchive(f"{name} holds values that are not finite")
        return np.split(values, np.cumsum(lengths)[:-1])

    is_known = model.encoding.layout.known_input_mask
    lengths = [tail.length for tail in meta.tails]
    targets = pieces("tail_targets", lengths)
    observed = pieces("tail_observed", lengths, int((~is_known).sum()))
    known = pieces("tail_known", [tail.known_length for tail in meta.tails], int(is_known.sum()))
    tails = []
    for index, tail in enumerate(meta.tails):
        history = History(tail.name, tail.start, targets[index], observed[index], known[index])
        is_inside = tail.last_origin is None or history.start <= tail.last_origin < history.end
        if (
            not is_inside
            or tail.known_length < tail.length
            or np.isnan(history.target[[0, -1]]).any()
        ):
            raise DamagedArchive("its series do not fit their description")
        tails.append(SeriesTail(history, tail.last_origin))
    return tuple(tails)


def _model_digest(model: FittedModel) -> str:
    """Return a hash of the output weights, which ties a state file to the model it belongs to."""
    return sha256(model.network.output_weights.astype("<f8").tobytes()).hexdigest()
