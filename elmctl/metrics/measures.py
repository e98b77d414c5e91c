"""The usual measures of a finished model. Rows come in blocks, in memory that does not grow."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.metrics.classification import brier_loss
from elmctl.metrics.ranking import Ranking

RANKED_CELLS = 2_000_000  # rows x classes; up to here AUC is exact
LEAST_PROBABILITY = np.finfo(float).eps  # as in scikit-learn's log loss

Measures = dict[str, Any]


class OfNumbers:
    NAMES = ("rmse", "mae", "r2")

    def __init__(self, targets: Sequence[str]) -> None:
        self._targets, self._rows, self._weight = targets, 0, 0.0
        self._squares, self._sizes, self._mean, self._energy = np.zeros((4, len(targets)))

    def add(self, actual: Floats, predicted: Floats, counts: Floats) -> None:
        self._squares += counts @ np.square(predicted - actual)
        self._sizes += counts @ np.abs(predicted - actual)
        # About the block's own mean, so that no digits cancel.
        weight, before = counts.sum(), self._weight
        mean = counts @ actual / weight
        self._rows, self._weight = self._rows + len(actual), before + weight
        self._energy += counts @ np.square(actual - mean)
        self._energy += np.square(mean - self._mean) * before * weight / self._weight
        self._mean += (mean - self._mean) * weight / self._weight

    def result(self) -> Measures:
        """Several targets pool their errors, and have the mean of their R²."""
        squares, sizes = self._squares / self._weight, self._sizes / self._weight
        varies = self._energy > 1e-24 * self._weight * np.square(self._mean)
        r2 = [
            1 - s / e if v else None
            for s, e, v in zip(self._squares.tolist(), self._energy.tolist(), varies, strict=True)
        ]
        each = zip(self._targets, np.sqrt(squares).tolist(), sizes.tolist(), r2, strict=True)
        return {
            "rows": self._rows,
            "metrics": {
                "rmse": float(squares.mean() ** 0.5),
                "mae": float(sizes.mean()),
                "r2": _mean(r2),
            },
            "by_target": [
                dict(zip(("target", "rmse", "mae", "r2"), own, strict=True)) for own in each
            ],
        }


class OfClasses:
    """A class that the model does not know has the number -1, and is always mistaken."""

    NAMES = ("error_rate", "balanced_error_rate", "f1", "auc", "log_loss", "brier")

    def __init__(self, labels: Sequence[str], positive: int, calibrated: bool) -> None:
        self._labels, self._positive, self._calibrated = labels, positive, calibrated
        self._confusion = np.zeros((len(labels) + 1, len(labels)))  # the last row is for -1
        self._rows, self._log_loss, self._brier = 0, 0.0, 0.0
        self.rankings = [Ranking(RANKED_CELLS // len(labels)) for _ in labels]

    def add(self, actual: Ints, predicted: Ints, shares: Floats, counts: Floats) -> None:
        """`shares` are probabilities, or else scores."""
        self._rows += len(actual)
        np.add.at(self._confusion, (actual, predicted), counts)
        is_class = actual[:, None] == np.arange(len(self._labels))
        for ranking, values, own in zip(self.rankings, shares.T, is_class.T, strict=True):
            ranking.add(values, counts * own, counts * ~own)
        self._brier += float(counts @ brier_loss(shares - is_class))
        self._log_loss -= counts @ np.log(
            np.maximum((shares * is_class).sum(axis=1), LEAST_PROBABILITY)
        )

    def result(self) -> Measures:
        """F1 and AUC are the positive class's, or with more than two the mean over the classes."""
        confusion, total = self._confusion, float(self._confusion.sum())
        actual, said = confusion.sum(axis=1).tolist(), confusion.sum(axis=0).tolist()
        by_class: list[dict[str, Any]] = [
            {
                "class": label,
                "rows": _whole(actual[code]),
                "precision": _share(right, said[code]),
                "recall": _share(right, actual[code]),
                "f1": _share(2 * right, actual[code] + said[code]),
                "auc": self.rankings[code].auc(),
            }
            for code, (label, right) in enumerate(
                zip(self._labels, confusion.diagonal().tolist(), strict=True)
            )
        ]
        recalls = [own["recall"] for own in by_class] + ([0.0] if actual[-1] else [])
        leading = [by_class[self._positive]] if len(by_class) == 2 else by_class
        return {
            "rows": self._rows,
            "metrics": {
                "error_rate": 1 - float(confusion.trace()) / total,
                "balanced_error_rate": 1 - (_mean(recalls) or 0.0),
                "f1": _mean(own["f1"] for own in leading),
                "auc": _mean(own["auc"] for own in leading),
                "log_loss": float(self._log_loss) / total if self._calibrated else None,
                "brier": float(self._brier) / total if self._calibrated else None,
            },
            "positive": leading[0]["class"] if len(by_class) == 2 else None,
            "by_class": by_class,
            "labels": list(self._labels),
            "confusion": [list(map(_whole, row)) for row in confusion[:-1].tolist()],
        }


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return _share(sum(known), len(known))


def _whole(count: float) -> float:
    """Rows without weights are counted in whole numbers."""
    return int(count) if count.is_integer() else count
