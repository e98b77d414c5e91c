"""A target that is one of several classes, with the probabilities of the classes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.errors import InputError
from elmctl.metrics.measures import DEFAULT_COST, ClassificationMetrics
from elmctl.metrics.row_losses import brier_loss, project_onto_simplex
from elmctl.nodes.kinds.protocol import Graph
from elmctl.rows.rowset import Rows, RowSet
from elmctl.tables.label_matching import match_labels
from elmctl.tables.names import unique_names
from elmctl.tables.notation import label_key
from elmctl.targets.calibration import Calibration, fit_calibration, log_softmax
from elmctl.targets.protocol import (
    PLAIN_PREDICTIONS,
    RUN_AGAIN,
    CalibrationRows,
    OnnxOutput,
    PredictionOptions,
    StoredTargets,
    Targets,
)
from elmctl.text import quoted, suggest_name

AFFIRMATIVE_LABELS = {"1", "true", "t", "yes", "y", "positive", "pos"}
# Of two classes, one is rare if the other has more than this many times its rows.
RARE_CLASS_RATIO = 3
MIN_ROWS_PER_CLASS = 10  # for new rows to replace a calibration
# Probabilities that are too confident, and too timid, would be right if raised to these powers.
TESTED_POWERS = np.array([0.7, 1 / 0.7])


@dataclass(frozen=True, eq=False)
class ClassTargets(Targets):
    """One target column of labels. The network has an output for each class, called its score.

    Attributes
    ----------
    labels
        The classes, in the order of the outputs.
    calibration
        The map from scores to probabilities. It is None until the model is calibrated.
    positive
        With two classes, the position of the one that thresholds, F1 and AUC refer to.
    costs
        What it costs to miss a row of each class. If there are any, the model has probabilities,
        and predicts the class with the least expected cost.
    """

    task = "classification"
    metric_names = ClassificationMetrics.NAMES
    useful_calibration_rows = 20_000  # more than for a regression, because a class may be rare

    labels: tuple[str, ...]
    calibration: Calibration | None = None
    positive: Literal[0, 1] = 1
    costs: tuple[float, ...] = ()

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.labels

    def adapted_to(self, training: Rows) -> Self:
        """Return a copy whose positive class is guessed from the labels and their row counts.

        Of two classes the second is positive, as in scikit-learn. The exception is a rare first
        class, such as "fraud" beside "ok", unless the second has a label such as "yes".
        """
        if len(self.labels) != 2 or label_key(self.labels[1]).lower() in AFFIRMATIVE_LABELS:
            return replace(self, positive=1)
        first_count, second_count = training.target_sums()
        first_is_rare = second_count > RARE_CLASS_RATIO * first_count
        return replace(self, positive=0 if first_is_rare else 1)

    @property
    def has_costs(self) -> bool:
        return bool(self.costs)

    def with_more_classes(self, labels: Sequence[str]) -> Self:
        """Return a copy with these classes at the end. They get offsets of 0, and costs of 1."""
        calibration = self.calibration
        if calibration:
            offsets = calibration.offsets + (0.0,) * len(labels)
            calibration = calibration.model_copy(update={"offsets": offsets})
        costs = self.costs + (DEFAULT_COST,) * len(labels) if self.costs else ()
        return replace(self, labels=(*self.labels, *labels), calibration=calibration, costs=costs)

    def encode(self, columns: Sequence[Array]) -> tuple[Floats, Ints]:
        """One-hot code the classes. A row of an unknown class, with code -1, is all zeros."""
        (class_codes,) = columns
        is_of_class = class_codes[:, None] == np.arange(len(self.labels))
        return is_of_class.astype(float), class_codes

    def decode(self, outputs: Floats, options: PredictionOptions = PLAIN_PREDICTIONS) -> Array:
        class_codes = self._predicted_codes(outputs, options)
        return np.array(self.labels, dtype=object)[class_codes, None]

    def _predicted_codes(self, scores: Floats, options: PredictionOptions) -> Ints:
        """Return each row's predicted class, as a position among the labels.

        Without a threshold or costs that is the class of the largest score, and the first in a tie.
        """
        if options.threshold is None and self.costs:
            # Naming a class avoids the expected cost of missing it, so the largest of those wins.
            return (self.probabilities(scores) * self.costs).argmax(axis=1)
        if options.threshold is None:
            return scores.argmax(axis=1)
        positive = self._positive_code(options)
        is_positive = self.probabilities(scores)[:, positive] >= options.threshold
        return np.where(is_positive, positive, 1 - positive)

    def _positive_code(self, options: PredictionOptions) -> int:
        """Return the position of the positive class, or -1 if the options name an unknown one."""
        if options.positive is None:
            return self.positive
        return match_labels([options.positive], self.labels)[0]

    def probabilities(self, scores: Floats) -> Floats:
        """Return the (rows, classes) probabilities for these scores. The model must have them."""
        assert self.calibration is not None
        return self.calibration.probabilities(scores)

    def _optional_columns(
        self, outputs: Floats, options: PredictionOptions
    ) -> list[tuple[str, Array]]:
        """Return a column for each class's score and probability, as far as they are asked for."""
        tables = {}
        if options.scores:
            tables["score"] = outputs
        if options.probabilities or options.explains:
            tables["proba"] = self.probabilities(outputs)
        columns = []
        for prefix, table in tables.items():
            for label, values in zip(self.labels, table.T, strict=True):
                columns.append((f"{prefix}_{label}", values))
        return columns

    def check_options(self, options: PredictionOptions) -> None:
        if options.threshold is not None or options.positive is not None:
            self._check_two_class_options(options)
        if (options.needs_probabilities or options.explains) and self.calibration is None:
            raise InputError(f"this model has no probabilities. {RUN_AGAIN}")
        if options.coverage is not None:
            raise InputError("intervals are for a regression. Ask for the classes' probabilities.")

    def _check_two_class_options(self, options: PredictionOptions) -> None:
        """Refuse a threshold or a positive class that does not suit this model."""
        if len(self.labels) != 2:
            raise InputError(
                f"a threshold and a positive class are for two classes, and this model has "
                f"{len(self.labels)}. Ask for the probabilities."
            )
        if self._positive_code(options) < 0:
            hint = suggest_name(str(options.positive), self.labels, "Its classes")
            raise InputError(f"the model has no class {quoted(options.positive)}. {hint}")
        if options.threshold is not None and not 0 <= options.threshold <= 1:
            raise InputError(
                f"the threshold {options.threshold:g} is no probability. Give a number between 0 "
                "and 1, such as 0.3."
            )

    def notes(self, options: PredictionOptions) -> list[str]:
        notes = []
        if options.threshold is not None and options.positive is None:
            label = quoted(self.labels[self.positive])
            notes.append(f"the threshold is for {label} (--positive overrides).")
        if options.threshold is not None and self.costs:
            notes.append(
                "the threshold decides in place of the costs that the model was saved with."
            )
        elif options.threshold is None and (options.probabilities or options.explains):
            notes += self._why_not_the_likeliest()
        return notes + super().notes(options)

    def _why_not_the_likeliest(self) -> list[str]:
        """Return a note if a row's predicted class need not be its most probable one."""
        if self.costs:
            return [
                "the predicted class is the one with the least expected cost (select.costs), so it "
                "need not be the most probable."
            ]
        if self.calibration and any(self.calibration.offsets):
            return [
                "this model was trained with class weights, so it may predict a rare class even "
                "when another is more probable. The probabilities are corrected for the weights. "
                "To decide by them, set select.costs, or for two classes use --threshold."
            ]
        return []

    def explained_values(self, outputs: Floats) -> Floats:
        """Return the probabilities, or for a model without any, the scores."""
        return self.probabilities(outputs) if self.is_calibrated else outputs

    def explained_outputs(self, outputs: Floats, options: PredictionOptions) -> Ints:
        """Return the positive one of two classes, and of more classes each row's predicted one."""
        if len(self.labels) == 2:
            return np.full((len(outputs), 1), self._positive_code(options))
        return self._predicted_codes(outputs, options)[:, None]

    def add_onnx_outputs(
        self, graph: Graph, outputs: str, input_names: Sequence[str]
    ) -> list[OnnxOutput]:
        names = unique_names([*input_names, "scores", "label", "probabilities"])
        scores_name, label_name, probabilities_name = names[-3:]
        graph("Identity", outputs, name=scores_name)
        deciding = outputs
        results = [OnnxOutput(label_name, is_text=True), OnnxOutput(scores_name)]
        if self.calibration:
            logits = self.calibration.add_onnx_logits(graph, outputs)
            graph("Softmax", logits, axis=1, name=probabilities_name)
            results.append(OnnxOutput(probabilities_name))
            if self.costs:
                deciding = graph("Mul", probabilities_name, np.array(self.costs))
        class_codes = graph("ArgMax", deciding, axis=1, keepdims=0)
        graph("Gather", np.array(self.labels, dtype=object), class_codes, name=label_name)
        return results

    @property
    def is_calibrated(self) -> bool:
        return self.calibration is not None

    def calibrated(self, rows: CalibrationRows, class_weights: Floats | None) -> Self:
        """Fit the probabilities. Rows of a class that the model does not know are left out."""
        is_known = rows.targets.any(axis=1)
        if not is_known.any():
            return self
        calibration = fit_calibration(
            rows.outputs[is_known],
            rows.targets[is_known],
            rows.weights[is_known],
            with_offsets=_are_unequal(class_weights),
        )
        return replace(self, calibration=calibration)

    def can_recalibrate(self, rows: CalibrationRows, class_weights: Floats | None) -> bool:
        """Whether enough classes occur often enough among the rows.

        A quiet stretch without a class would otherwise teach the model that the class never comes.
        Two classes suffice for the slopes, but class weights need an offset for every class.
        """
        is_frequent = rows.targets.sum(axis=0) >= MIN_ROWS_PER_CLASS
        if _are_unequal(class_weights):
            return bool(is_frequent.all())
        return bool(np.count_nonzero(is_frequent) >= 2)

    def miscalibration_evidence(self, rows: CalibrationRows) -> Floats:
        """Compare the likelihood of the true classes with that under flatter and sharper odds."""
        assert self.calibration is not None
        log_probabilities = self.calibration.log_probabilities(rows.outputs)
        # The weights are scaled to add up to Kish's effective number of rows.
        weights = rows.weights * rows.weights.sum() / np.square(rows.weights).sum()
        log_ratios = []
        for power in TESTED_POWERS:
            gains = log_softmax(power * log_probabilities) - log_probabilities
            log_ratios.append(weights @ (gains * rows.targets).sum(axis=1))
        return np.array(log_ratios)

    def to_stored(self) -> StoredTargets:
        return StoredTargets(
            calibration=self.calibration,
            positive=self.positive,
            optimistic=self.optimistic,
            costs=self.costs,
        )

    def with_stored(self, stored: StoredTargets) -> Self:
        return replace(
            self,
            calibration=stored.calibration,
            positive=stored.positive,
            optimistic=stored.optimistic,
            costs=stored.costs,
        )

    def measure(
        self,
        blocks: Iterable[tuple[RowSet, Floats]],
        options: PredictionOptions = PLAIN_PREDICTIONS,
    ) -> ClassificationMetrics:
        metrics = ClassificationMetrics(
            self.labels, self._positive_code(options), self.is_calibrated, self.costs
        )
        for rows, scores in blocks:
            assert rows.labels is not None
            # Raw scores still rank the rows, which is all that AUC needs.
            confidences = self.probabilities(scores) if self.is_calibrated else scores
            predicted = self._predicted_codes(scores, options)
            metrics.add(rows.labels, predicted, confidences, rows.error_weights_or_ones)
        return metrics

    @property
    def importance_metric(self) -> str:
        return "brier"

    def importance_error(self, outputs: Floats, rows: RowSet) -> float:
        """Return the Brier score. An error rate is too coarse to show what a weak column adds."""
        probabilities = (
            self.probabilities(outputs) if self.is_calibrated else project_onto_simplex(outputs)
        )
        return float(
            np.average(brier_loss(probabilities - rows.targets), weights=rows.error_weights_or_ones)
        )

    def effect_sizes(self, effects: Floats) -> Floats:
        """Keep the signs, so that a node is described by the class whose score it raises most."""
        return effects


def costs_in_class_order(
    costs: Mapping[str, float], labels: Sequence[str] | None
) -> tuple[float, ...]:
    """Return the cost of missing each class, given those of some by their labels.

    Raises
    ------
    ValueError
        If there are no classes, or the costs name an unknown class or one class twice.
    """
    if not labels:
        raise ValueError("costs are for classes, and the task is regression. Remove them.")
    by_code: dict[int, float] = {}
    for label, code in zip(costs, match_labels(list(costs), labels), strict=True):
        if code < 0:
            hint = suggest_name(label, labels, "The classes")
            raise ValueError(f"{quoted(label)} is no class of the training rows. {hint}")
        if code in by_code:
            raise ValueError(f"the class {quoted(labels[code])} has two costs. Keep one.")
        by_code[code] = costs[label]
    return tuple(by_code.get(code, DEFAULT_COST) for code in range(len(labels)))


def _are_unequal(class_weights: Floats | None) -> bool:
    """Whether the classes had unequal weights in training, which biases their scores."""
    return class_weights is not None and bool(np.ptp(np.log(class_weights)) > 1e-9)
