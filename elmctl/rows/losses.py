"""A metric's losses, as sums that add up over row partitions."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric, Predicted
from elmctl.rows.rowset import RowSet


@dataclass(frozen=True)
class Score:
    error: float
    standard_error: float
    squared_error: float  # mean over rows and outputs: a smooth stand-in for an error rate
    by_class: dict[int, float]  # where classes count equally: the error of those that are present


@dataclass(frozen=True)
class Losses:
    """Sums over rows for several models. A stratum is a class where classes count equally."""

    rows: Floats  # (strata,)
    total: Floats  # (models, strata) of each row's loss
    squares: Floats  # (models, strata) of its square
    squared_error: Floats  # (models, strata)

    def __add__(self, other: "Losses") -> "Losses":
        return Losses(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def scores(self, metric: Metric) -> list[Score]:
        present = self.rows > 0
        rows = self.rows[present]
        means = self.total[:, present] / rows
        variances = np.maximum(self.squares[:, present] / rows - means**2, 0.0)
        errors = means.mean(axis=1)
        spreads = np.sqrt((variances / np.maximum(rows - 1, 1)).sum(axis=1)) / len(rows)
        if metric.root:
            errors = np.sqrt(errors)
            spreads = np.divide(spreads, 2 * errors, out=np.zeros_like(errors), where=errors > 0)
        squared = (self.squared_error[:, present] / rows).mean(axis=1)
        classes = np.flatnonzero(present).tolist() if len(present) > 1 else []
        by_class = [dict(zip(classes, own, strict=False)) for own in means.tolist()]
        return list(map(Score, errors.tolist(), spreads.tolist(), squared.tolist(), by_class))


def tally(predictions: Floats, rows: RowSet, metric: Metric) -> Losses:
    """The losses of `predictions`, of shape (rows, models, outputs)."""
    outputs = predictions.shape[2]
    residuals = predictions - rows.targets[:, None, :]
    squared = np.einsum("rmo,rmo->rm", residuals, residuals) / outputs
    loss = metric.loss(Predicted(predictions, residuals, squared, rows.labels))
    strata = np.ones((len(rows), 1))
    if metric.by_class and rows.labels is not None:
        strata = (rows.labels[:, None] == np.arange(-1, outputs)).astype(np.float64)
    total = loss.T @ strata
    if rows.weights is not None and strata.shape[1] == 1:  # as in the loss that was fitted
        squared = squared * rows.weights[:, None]
    squared_total = total if squared is loss else squared.T @ strata
    return Losses(strata.sum(axis=0), total, (loss * loss).T @ strata, squared_total)
