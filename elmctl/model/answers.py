"""What a model says about rows, from its outputs: labels, probabilities and intervals."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.labels import match_labels
from elmctl.errors import InputError
from elmctl.model.fitted import FittedModel
from elmctl.tables.names import unique_names
from elmctl.text import quoted, suggestion

_RUN_AGAIN = "Only the model of a complete run of this release has them: run its config again."


@dataclass(frozen=True)
class Answers:
    """Refuses at once what the model cannot give."""

    model: FittedModel
    scores: bool = False
    proba: bool = False
    threshold: float | None = None
    positive: str | None = None  # of two classes; by default the model's
    interval: float | None = None

    def __post_init__(self) -> None:
        labels, probable = self.model.encoding.labels, self.proba or self.threshold is not None
        if labels is None and (self.scores or probable or self.positive is not None):
            raise InputError(
                "scores, probabilities and thresholds are for classes, and this model is a "
                "regression. Leave them out."
            )
        if labels and (self.threshold is not None or self.positive is not None):
            if len(labels) != 2:
                raise InputError(
                    f"a threshold and a positive class are for two classes, and this model has "
                    f"{len(labels)}. Ask for the probabilities."
                )
            if self.positive_code < 0:
                hint = suggestion(str(self.positive), labels, "Its classes")
                raise InputError(f"the model has no class {quoted(self.positive)}. {hint}")
            if not 0 <= (self.threshold or 0) <= 1:
                raise InputError(
                    f"the threshold {self.threshold:g} is no probability. Write it as 0.3."
                )
        if probable and self.model.calibration is None:
            raise InputError(f"this model has no probabilities. {_RUN_AGAIN}")
        if self.interval is not None:
            self._check_interval(self.interval)

    @property
    def positive_code(self) -> int:
        if self.positive is None:
            return self.model.positive
        return match_labels([self.positive], self.model.encoding.labels or ())[0]

    @property
    def notes(self) -> list[str]:
        notes, labels = [], self.model.encoding.labels or ()
        if self.threshold is not None and self.positive is None:
            notes.append(
                f"the threshold is for {quoted(labels[self.positive_code])} (--positive overrides)."
            )
        doubting = self.proba or self.threshold is not None or self.interval is not None
        if doubting and self.model.optimistic:
            notes.append(
                "this model's leave-one-out errors were optimistic, so it is too sure of itself; "
                "run it with validation.method: kfold."
            )
        return notes

    def classes(self, outputs: Floats) -> Ints:
        """Without a threshold, that of the first largest score."""
        if self.threshold is None or self.model.calibration is None:
            return outputs.argmax(axis=1)
        positive = self.positive_code
        sure = self.model.calibration.probabilities(outputs)[:, positive] >= self.threshold
        return np.where(sure, positive, 1 - positive)

    def columns(self, outputs: Floats) -> dict[str, Array]:
        """The predictions, and then what else was asked for."""
        model, encoding = self.model, self.model.encoding
        named: list[tuple[str, Array]] = []
        if (labels := encoding.labels) is None:
            named += zip(encoding.targets, outputs.T, strict=True)
        else:
            named.append((encoding.targets[0], np.array(labels, object)[self.classes(outputs)]))
        if labels and self.scores:
            named += ((f"score_{label}", own) for label, own in zip(labels, outputs.T, strict=True))
        if labels and self.proba and model.calibration:
            shares = model.calibration.probabilities(outputs).T
            named += ((f"proba_{label}", own) for label, own in zip(labels, shares, strict=True))
        if self.interval is not None:
            for name, predicted, own in zip(
                encoding.targets, outputs.T, model.intervals, strict=True
            ):
                reach = own.reach(predicted, self.interval)
                named += [(f"{name}_low", predicted - reach), (f"{name}_high", predicted + reach)]
        names, columns = zip(*named, strict=True)
        return dict(zip(unique_names(names), columns, strict=True))

    def _check_interval(self, coverage: float) -> None:
        if self.model.encoding.labels:
            raise InputError("intervals are for a regression. Ask for the classes' probabilities.")
        if not 0 < coverage < 1:
            raise InputError(f"an interval cannot cover {coverage:g} of the rows. Write it as 0.9.")
        if not self.model.intervals:
            raise InputError(f"this model has no intervals. {_RUN_AGAIN}")
        if coverage > (most := self.model.intervals[0].levels[-1]):
            raise InputError(
                f"too few rows were held out for an interval of {coverage:g}. Ask for at most "
                f"{np.floor(most * 1e4) / 1e4:g}."
            )
