"""Fitting a model's probabilities or intervals, and keeping them true as it takes in new rows.

A new row is predicted before it is learnt, so it tests them fairly. The test is Page's CUSUM of
likelihood ratios, against a model that is too sure of itself and one that is not sure enough. It
may be looked at after every batch.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.encoding import Encoding
from elmctl.model.calibration import calibrate, log_softmax
from elmctl.model.fitted import FittedModel
from elmctl.model.intervals import fit_intervals

MOST_FOR_NUMBERS, MOST_FOR_CLASSES = 3000, 20_000  # rows; a rare class needs more
MOST_CELLS = 2_000_000  # rows x outputs
FEWEST_ROWS = 50  # that a new fit rests on
FEWEST_OF_A_CLASS = 10
EVIDENCE = 7.0  # a log likelihood ratio: each test errs at most once in e^7 batches
TESTED_COVERAGE = 0.85  # where the misses tell most about a change of spread
MISS_ODDS = np.array([1.8, 1 / 1.8])  # what the two alternatives multiply the odds of a miss by
POWERS = np.array([0.7, 1 / 0.7])  # and what they raise probabilities to


def most_rows(encoding: Encoding) -> int:
    """More would not make the probabilities or intervals any better."""
    most = MOST_FOR_CLASSES if encoding.labels else MOST_FOR_NUMBERS
    return min(most, MOST_CELLS // encoding.outputs)


@dataclass(frozen=True, eq=False)
class Predictions:
    """For rows that the model had not learnt, in the targets' own units."""

    outputs: Floats  # (rows, outputs)
    targets: Floats  # the same; one-hot for classes
    counts: Floats  # (rows,) how much each counts in an error

    def __len__(self) -> int:
        return len(self.counts)

    def __add__(self, later: "Predictions") -> "Predictions":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Predictions(*map(np.concatenate, pairs))

    def latest(self, rows: int) -> "Predictions":
        return Predictions(*(own[max(0, len(self) - rows) :] for own in vars(self).values()))


def are_uneven(class_weights: Floats | None) -> bool:
    """Such weights tilt the scores, which the probabilities must undo."""
    return class_weights is not None and bool(np.ptp(np.log(class_weights)) > 1e-9)


def with_uncertainty(model: FittedModel, seen: Predictions, class_weighted: bool) -> FittedModel:
    if model.encoding.labels is None:
        return replace(model, intervals=tuple(map(fit_intervals, seen.outputs.T, seen.targets.T)))
    if not (known := seen.targets.any(axis=1)).any():
        return model
    fitted = calibrate(seen.outputs[known], seen.targets[known], seen.counts[known], class_weighted)
    return replace(model, calibration=fitted)


@dataclass(frozen=True, eq=False)
class Watch:
    """What has been seen since the probabilities or intervals were fitted."""

    basis: int  # the rows that they were fitted to
    seen: Predictions
    evidence: Floats  # (tests,) against them
    spans: Ints  # (tests,) the latest rows that it comes from

    @classmethod
    def anew(cls, model: FittedModel, basis: int) -> "Watch":
        none = np.zeros((0, model.encoding.outputs))
        tests = 2 * len(model.encoding.targets)
        seen = Predictions(none, none, np.zeros(0))
        return cls(basis, seen, np.zeros(tests), np.zeros(tests, dtype=int))

    @property
    def refuted(self) -> bool:
        return bool(self.evidence.max() > EVIDENCE + np.log(len(self.evidence) / 2))

    def after(
        self, model: FittedModel, batch: Predictions, class_weighted: bool
    ) -> tuple[FittedModel, "Watch"]:
        """They are fitted again once rows speak against them, or far outnumber their basis."""
        most = most_rows(model.encoding)
        seen = (self.seen + batch).latest(max(most, FEWEST_ROWS))
        evidence = np.maximum(self.evidence + _log_ratios(model, batch), 0.0)
        spans = np.where(evidence > 0, self.spans + len(batch), 0)
        watch = Watch(self.basis, seen, evidence, spans)
        if watch.refuted:  # the rows from before the change would pull them back
            seen = seen.latest(max(int(spans[evidence.argmax()]), FEWEST_ROWS))
        elif len(seen) < min(2 * self.basis, most):
            return model, watch
        if not _can_bear_a_fit(model, seen, class_weighted):
            return model, watch
        model = replace(with_uncertainty(model, seen, class_weighted), optimistic=False)
        return model, Watch.anew(model, len(seen))


def _can_bear_a_fit(model: FittedModel, seen: Predictions, class_weighted: bool) -> bool:
    """A quiet stretch without a class would teach that the class never comes.

    Two classes are enough for the slopes, but class weights call for an offset for each.
    """
    if model.encoding.labels is None or len(seen) < FEWEST_ROWS:
        return len(seen) >= FEWEST_ROWS
    frequent = seen.targets.sum(axis=0) >= FEWEST_OF_A_CLASS
    return bool(frequent.all() if class_weighted else frequent.sum() >= 2)


def _log_ratios(model: FittedModel, batch: Predictions) -> Floats | float:
    """For each test, how much better its alternative explains the batch."""
    if model.calibration:
        logs = model.calibration.log_probabilities(batch.outputs)
        counts = batch.counts * batch.counts.sum() / np.square(batch.counts).sum()
        gains = (log_softmax(power * logs) - logs for power in POWERS)
        return np.array([counts @ (gain * batch.targets).sum(axis=1) for gain in gains])
    ratios = []
    for own, outputs, targets in zip(
        model.intervals, batch.outputs.T, batch.targets.T, strict=False
    ):
        level = own.levels[min(bisect_left(own.levels, TESTED_COVERAGE), len(own.levels) - 1)]
        misses = np.count_nonzero(np.abs(targets - outputs) > own.reach(outputs, level))
        ratios.append(
            misses * np.log(MISS_ODDS) - len(batch) * np.log(level + (1 - level) * MISS_ODDS)
        )
    return np.concatenate(ratios) if ratios else 0.0
