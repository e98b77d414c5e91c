"""The interface that regression targets and class targets share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import PositiveFloat

from elmctl.arrays import Array, Floats, Ints
from elmctl.metrics.measures import ClassificationMetrics, RegressionMetrics
from elmctl.nodes.kinds.protocol import Graph
from elmctl.rows.rowset import Rows, RowSet
from elmctl.stored_part import StoredPart
from elmctl.tables.names import unique_names
from elmctl.targets.calibration import Calibration
from elmctl.targets.intervals import Intervals

# Calibration holds its rows in memory, so their number times the number of outputs is limited.
MAX_CALIBRATION_CELLS = 2_000_000
RUN_AGAIN = "Only the model of a complete run of this release has them: run its config again."


@dataclass(frozen=True)
class PredictionOptions:
    """What a user asks of a model, beside its plain predictions.

    Attributes
    ----------
    scores
        Whether to add each class's raw score.
    probabilities
        Whether to add each class's probability.
    threshold
        With two classes, predict the positive one when its probability is at least this.
    positive
        The label of the positive class. None means the class that the model was saved with.
    coverage
        Add prediction intervals that hold this share of new rows.
    explains
        Whether each prediction is to be explained. For classes that adds their probabilities.
    """

    scores: bool = False
    probabilities: bool = False
    threshold: float | None = None
    positive: str | None = None
    coverage: float | None = None
    explains: bool = False

    @property
    def needs_probabilities(self) -> bool:
        return self.probabilities or self.threshold is not None


PLAIN_PREDICTIONS = PredictionOptions()


@dataclass(frozen=True, eq=False)
class CalibrationRows:
    """A model's outputs on rows that it had not learnt, beside their true targets.

    Attributes
    ----------
    outputs
        (rows, outputs) The outputs, in the targets' original units.
    targets
        (rows, outputs) The true targets. Classes are one-hot coded.
    weights
        (rows,) How much each row counts in an error.
    """

    outputs: Floats
    targets: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def followed_by(self, later: "CalibrationRows") -> "CalibrationRows":
        return CalibrationRows(
            np.concatenate([self.outputs, later.outputs]),
            np.concatenate([self.targets, later.targets]),
            np.concatenate([self.weights, later.weights]),
        )

    def latest(self, count: int) -> "CalibrationRows":
        """Return the last `count` rows, or all of them if there are fewer."""
        start = max(0, len(self) - count)
        return CalibrationRows(self.outputs[start:], self.targets[start:], self.weights[start:])


class StoredTargets(StoredPart):
    """The keys of a model file that hold what was learnt about the targets on held-out rows."""

    calibration: Calibration | None = None
    intervals: tuple[Intervals, ...] = ()
    positive: Literal[0, 1] = 1
    optimistic: bool = False
    costs: tuple[PositiveFloat, ...] = ()


class OnnxOutput(NamedTuple):
    """An output of an exported graph: a (rows,) array of text, or (rows, outputs) numbers."""

    name: str
    is_text: bool = False


@dataclass(frozen=True, eq=False)
class Targets(ABC):
    """The targets of a model: how they are encoded, and how outputs are turned into answers.

    A network has one *output* for each regression target or each class. To *calibrate* is to learn
    from held-out rows how far the outputs can be trusted. That gives a regression its prediction
    intervals, and classes their probabilities.

    Attributes
    ----------
    names
        The names of the target columns.
    optimistic
        Whether the calibration rows had a part in choosing the nodes, which makes the intervals or
        probabilities too confident.
    """

    task: ClassVar[Literal["regression", "classification"]]
    metric_names: ClassVar[tuple[str, ...]]  # the keys under "metrics" in a measured result
    useful_calibration_rows: ClassVar[int]  # more rows would not improve the calibration

    names: tuple[str, ...]
    optimistic: bool = field(default=False, kw_only=True)

    @property
    def has_costs(self) -> bool:
        """Whether the model decides by the costs of missing each class."""
        return False

    def adapted_to(self, training: Rows) -> Self:
        """Return a copy with whatever settings follow from the training rows' targets."""
        return self

    # Encoding and decoding

    @property
    @abstractmethod
    def output_names(self) -> tuple[str, ...]:
        """The name of the target or the label of the class that each output stands for."""

    @abstractmethod
    def encode(self, columns: Sequence[Array]) -> tuple[Floats, Ints | None]:
        """Turn the target columns of some rows into the matrix that the network is fitted to.

        Parameters
        ----------
        columns
            A (rows,) array of numbers for each regression target, or a single array that holds
            each row's position among the classes.

        Returns
        -------
        targets
            (rows, outputs) The encoded targets.
        class_codes
            (rows,) Each row's position among the classes, or None for a regression.
        """

    @abstractmethod
    def decode(self, outputs: Floats, options: PredictionOptions = PLAIN_PREDICTIONS) -> Array:
        """Return the (rows, targets) predictions, numbers or labels, for a network's outputs."""

    def answer(
        self, outputs: Floats, options: PredictionOptions, extra: Sequence[tuple[str, Array]] = ()
    ) -> dict[str, Array]:
        """Return the columns of a prediction table, by name.

        The predictions come first, and then the scores, probabilities or intervals that the
        options ask for, and any `extra` columns. The options must have passed `check_options`.
        """
        columns = list(zip(self.names, self.decode(outputs, options).T, strict=True))
        columns += [*self._optional_columns(outputs, options), *extra]
        names = unique_names([name for name, _ in columns])
        return {name: values for name, (_, values) in zip(names, columns, strict=True)}

    @abstractmethod
    def _optional_columns(
        self, outputs: Floats, options: PredictionOptions
    ) -> list[tuple[str, Array]]:
        """Return the name and the values of each column that the options add to the predictions."""

    @abstractmethod
    def check_options(self, options: PredictionOptions) -> None:
        """Raise an `InputError` if the options ask for something that this model cannot give."""

    def notes(self, options: PredictionOptions) -> list[str]:
        """Return what the user should know about answers that are made with these options."""
        uses_calibration = options.needs_probabilities or options.coverage is not None
        if not (uses_calibration and self.optimistic):
            return []
        return [
            "this model's leave-one-out errors were optimistic, so it is too sure of itself; "
            "run it with validation.method: kfold."
        ]

    @abstractmethod
    def add_onnx_outputs(
        self, graph: Graph, outputs: str, input_names: Sequence[str]
    ) -> list[OnnxOutput]:
        """Add the ONNX operators that decode the network's outputs, and return the results.

        `outputs` is the name that the network's outputs have in the graph. The results get names
        that differ from all `input_names`.
        """

    # Explaining

    def explained_values(self, outputs: Floats) -> Floats:
        """Return the (rows, outputs) numbers that explanations are about: the predictions."""
        return self.decode(outputs)

    def explained_outputs(self, outputs: Floats, options: PredictionOptions) -> Ints:
        """Return for each row the positions of the outputs to explain, one for each target."""
        return np.tile(np.arange(len(self.names)), (len(outputs), 1))

    # Calibration

    @property
    @abstractmethod
    def is_calibrated(self) -> bool:
        """Whether there are intervals or probabilities. A model built by hand has none."""

    @property
    def max_calibration_rows(self) -> int:
        return min(self.useful_calibration_rows, MAX_CALIBRATION_CELLS // len(self.output_names))

    @abstractmethod
    def calibrated(self, rows: CalibrationRows, class_weights: Floats | None) -> Self:
        """Return a copy that gives intervals or probabilities, learnt from held-out predictions.

        `class_weights` are those that the network was trained with, if any. They bias its scores,
        which the probabilities must undo.
        """

    def can_recalibrate(self, rows: CalibrationRows, class_weights: Floats | None) -> bool:
        """Whether these rows are varied enough to replace the current calibration."""
        return True

    @abstractmethod
    def miscalibration_evidence(self, rows: CalibrationRows) -> Floats:
        """Return how strongly new rows speak against the calibration, which must exist.

        The result holds two log likelihood ratios for each target. The first is positive if the
        rows suggest that the model is too confident, and the second if it is not confident enough.
        """

    @abstractmethod
    def to_stored(self) -> StoredTargets:
        """Return the calibration in the form that a model file holds."""

    @abstractmethod
    def with_stored(self, stored: StoredTargets) -> Self:
        """Return a copy with the calibration that was read from a model file."""

    # Judging a model

    @abstractmethod
    def measure(
        self,
        blocks: Iterable[tuple[RowSet, Floats]],
        options: PredictionOptions = PLAIN_PREDICTIONS,
    ) -> RegressionMetrics | ClassificationMetrics:
        """Return the model's metrics over blocks of rows, each given with the network's outputs.

        Neither the targets nor the outputs may be divided by a run's `TargetScaling`.
        """

    @property
    @abstractmethod
    def importance_metric(self) -> str:
        """The name of the error that `importance_error` computes."""

    @abstractmethod
    def importance_error(self, outputs: Floats, rows: RowSet) -> float:
        """Return a smooth error of the outputs on these rows, for measuring column importance."""

    @abstractmethod
    def effect_sizes(self, effects: Floats) -> Floats:
        """Return what nodes add to each output, as sizes that can be compared across outputs.

        Both arrays are (nodes, outputs). A node is described by its output of the largest size.
        """
