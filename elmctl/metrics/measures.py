"""The standard measures of a finished model, such as R², F1 and AUC.

The rows are added a block at a time, and the memory that is needed does not grow with their number.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.metrics.ranking import Ranking
from elmctl.metrics.row_losses import brier_loss

# The AUC is exact while rows times classes stay within this number, and approximate beyond it.
MAX_RANKED_CELLS = 2_000_000
# The log loss raises smaller probabilities to this one, as scikit-learn's does.
MIN_PROBABILITY = np.finfo(float).eps
# A target counts as constant unless its variance exceeds this share of its squared mean.
MIN_RELATIVE_VARIANCE = 1e-24

# Measures are a document that can be written as JSON.
Measures = dict[str, Any]

# This is what it costs to miss a class for which the user has given no cost.
DEFAULT_COST = 1.0


class RegressionMetrics:
    """Accumulates the RMSE, MAE and R² of a regression model over blocks of rows.

    Parameters
    ----------
    targets
        The names of the target columns.
    """

    NAMES = ("rmse", "mae", "r2")

    def __init__(self, targets: Sequence[str]) -> None:
        self._targets = targets
        self._row_count = 0
        self._total_weight = 0.0
        # Each of these has a weighted sum or mean for each target.
        self._residual_squares = np.zeros(len(targets))
        self._absolute_residuals = np.zeros(len(targets))
        self._target_means = np.zeros(len(targets))
        self._squares_about_mean = np.zeros(len(targets))

    def add(self, actual: Floats, predicted: Floats, weights: Floats) -> None:
        """Add a block of (rows, targets) actual and predicted values, with a weight a row."""
        self._residual_squares += weights @ np.square(predicted - actual)
        self._absolute_residuals += weights @ np.abs(predicted - actual)
        self._row_count += len(actual)
        earlier_weight = self._total_weight
        block_weight = weights.sum()
        self._total_weight = earlier_weight + block_weight

        # R² needs the targets' sum of squares about their mean. To lose no digits to cancellation,
        # it is taken about the block's mean, and then corrected for the gap between the means.
        block_means = weights @ actual / block_weight
        gaps = block_means - self._target_means
        self._squares_about_mean += weights @ np.square(actual - block_means)
        self._squares_about_mean += (
            np.square(gaps) * earlier_weight * block_weight / self._total_weight
        )
        self._target_means += gaps * block_weight / self._total_weight

    def result(self) -> Measures:
        """Return the number of `rows` added, their overall `metrics`, and those `by_target`.

        The overall RMSE and MAE pool the errors of all targets, and the overall R² is the mean of
        the targets' R².
        """
        mse = self._residual_squares / self._total_weight
        mae = self._absolute_residuals / self._total_weight
        rmse = np.sqrt(mse)
        r2 = self._r2_by_target()
        by_target = [
            {"target": name, "rmse": float(rmse[index]), "mae": float(mae[index]), "r2": r2[index]}
            for index, name in enumerate(self._targets)
        ]
        return {
            "rows": self._row_count,
            "metrics": {
                "rmse": float(mse.mean() ** 0.5),
                "mae": float(mae.mean()),
                "r2": _mean_of_defined(r2),
            },
            "by_target": by_target,
        }

    def _r2_by_target(self) -> list[float | None]:
        """Return each target's R², or None for a target that is constant apart from rounding."""
        rounding = MIN_RELATIVE_VARIANCE * self._total_weight * np.square(self._target_means)
        varies = self._squares_about_mean > rounding
        unexplained = self._residual_squares.tolist()
        total = self._squares_about_mean.tolist()
        return [
            1 - unexplained[index] / total[index] if varies[index] else None
            for index in range(len(self._targets))
        ]


class ClassificationMetrics:
    """Accumulates the confusion matrix and the measures of a classifier over blocks of rows.

    Parameters
    ----------
    labels
        The names of the model's classes, in the order of their numbers.
    positive
        The number of the positive class, which matters only if there are two classes.
    calibrated
        Whether `add` will get probabilities. With raw scores, the log loss and the Brier score
        mean nothing and are reported as None.
    costs
        What it costs to miss a row of each class. If there are any, the metrics include `cost`.

    Attributes
    ----------
    rankings
        For each class, the scores from which its AUC and its curves are computed.
    """

    NAMES = ("error_rate", "balanced_error_rate", "f1", "auc", "log_loss", "brier")

    def __init__(
        self, labels: Sequence[str], positive: int, calibrated: bool, costs: Sequence[float] = ()
    ) -> None:
        self._costs = costs
        self._labels = labels
        self._positive = positive
        self._calibrated = calibrated
        self._row_count = 0
        # Rows are actual classes and columns predicted ones. The extra last row, which the class
        # number -1 indexes, is for classes that the model does not know.
        self._confusion = np.zeros((len(labels) + 1, len(labels)))
        self._log_loss_sum = 0.0
        self._brier_sum = 0.0
        self.rankings = [Ranking(MAX_RANKED_CELLS // len(labels)) for _ in labels]

    def add(self, actual: Ints, predicted: Ints, scores: Floats, weights: Floats) -> None:
        """Add a block of rows to the confusion matrix, the rankings and the sums of losses.

        Parameters
        ----------
        actual, predicted
            The class numbers of the rows. An actual class that the model does not know has the
            number -1, and always counts as a mistake.
        scores
            The (rows, classes) probabilities if the model is calibrated, and else its raw scores.
        weights
            How much each row counts.
        """
        self._row_count += len(actual)
        np.add.at(self._confusion, (actual, predicted), weights)
        one_hot = actual[:, None] == np.arange(len(self._labels))
        for code, ranking in enumerate(self.rankings):
            is_in_class = one_hot[:, code]
            positive_weights = np.where(is_in_class, weights, 0.0)
            negative_weights = np.where(is_in_class, 0.0, weights)
            ranking.add(scores[:, code], positive_weights, negative_weights)
        self._brier_sum += float(weights @ brier_loss(scores - one_hot))
        actual_class_scores = (scores * one_hot).sum(axis=1)
        self._log_loss_sum -= weights @ np.log(np.maximum(actual_class_scores, MIN_PROBABILITY))

    def result(self) -> Measures:
        """Return the overall `metrics` of the rows added, those `by_class`, and the `confusion`.

        With two classes, F1 and AUC are those of the positive class. With more, they are the mean
        over the classes. A measure that the rows leave undefined is None.
        """
        confusion = self._confusion
        total_weight = float(confusion.sum())
        by_class = self._measures_by_class()
        recalls = [measures["recall"] for measures in by_class]
        if confusion[-1].sum():
            # Unknown classes count together as one more class, which is never predicted.
            recalls.append(0.0)
        is_binary = len(by_class) == 2
        averaged = [by_class[self._positive]] if is_binary else by_class
        return {
            "rows": self._row_count,
            "metrics": {
                "error_rate": 1 - float(confusion.trace()) / total_weight,
                "balanced_error_rate": 1 - (_mean_of_defined(recalls) or 0.0),
                "f1": _mean_of_defined(measures["f1"] for measures in averaged),
                "auc": _mean_of_defined(measures["auc"] for measures in averaged),
                "log_loss": float(self._log_loss_sum) / total_weight if self._calibrated else None,
                "brier": float(self._brier_sum) / total_weight if self._calibrated else None,
                **self._mean_cost(),
            },
            "positive": self._labels[self._positive] if is_binary else None,
            "by_class": by_class,
            "labels": list(self._labels),
            "confusion": [list(map(_int_if_whole, row)) for row in confusion[:-1].tolist()],
        }

    def _mean_cost(self) -> dict[str, float]:
        """Return the mean cost of a row under the key "cost", or nothing if there are no costs."""
        if not self._costs:
            return {}
        missed = self._confusion.sum(axis=1) - np.append(self._confusion.diagonal(), 0.0)
        return {"cost": float(missed @ (*self._costs, DEFAULT_COST) / self._confusion.sum())}

    def _measures_by_class(self) -> list[Measures]:
        """Return each class's weighted number of rows, precision, recall, F1 and AUC."""
        actual = self._confusion.sum(axis=1).tolist()
        predicted = self._confusion.sum(axis=0).tolist()
        correct = self._confusion.diagonal().tolist()
        return [
            {
                "class": label,
                "rows": _int_if_whole(actual[code]),
                "precision": _ratio(correct[code], predicted[code]),
                "recall": _ratio(correct[code], actual[code]),
                "f1": _ratio(2 * correct[code], actual[code] + predicted[code]),
                "auc": self.rankings[code].auc(),
            }
            for code, label in enumerate(self._labels)
        ]


def _ratio(numerator: float, denominator: float) -> float | None:
    """Return the quotient, or None if the denominator is zero."""
    return numerator / denominator if denominator else None


def _mean_of_defined(values: Iterable[float | None]) -> float | None:
    """Return the mean of the values that are not None, or None if there are no such values."""
    defined = [value for value in values if value is not None]
    return _ratio(sum(defined), len(defined))


def _int_if_whole(count: float) -> float:
    """Convert a whole count to an int, so that unweighted rows are shown as 12 and not 12.0."""
    return int(count) if count.is_integer() else count
