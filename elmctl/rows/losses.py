"""A metric's losses, as sums that add up over row partitions."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric, Predicted
from elmctl.rows.rowset import UNITS, RowSet


@dataclass(frozen=True, eq=False)
class Score:
    error: float
    standard_error: float
    squared_error: float  # mean over rows and outputs: a smooth stand-in for an error rate
    unit_losses: Floats  # (units,) each one's part of the mean loss; none unless rows have units
    unit_squares: Floats  # the same of the squared error, where the metric is a rate


@dataclass(frozen=True)
class Losses:
    """Sums over rows for several models. A stratum is a class where classes count equally."""

    rows: Floats  # (strata,)
    total: Floats  # (models, strata) of each row's loss
    squares: Floats  # (models, strata) of its square
    squared_error: Floats  # (models, strata)
    unit_rows: Floats  # (strata, units)
    unit_totals: Floats  # (models, units) with several strata, weighted by the class shares
    unit_squares: Floats  # the same of the squared error, where the metric is a rate

    def __add__(self, other: "Losses") -> "Losses":
        return Losses(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def unit_shares(self) -> Floats:
        """Of the rows."""
        return self.unit_rows.sum(axis=0) / self.rows.sum()

    def scores(self, metric: Metric) -> list[Score]:
        present = self.rows > 0
        rows = self.rows[present]
        means = self.total[:, present] / rows
        variances = np.maximum(self.squares[:, present] / rows - means**2, 0.0)
        if metric.rate:  # all right or all wrong is no certainty: Laplace's rule of succession
            variances = np.where(variances > 0, variances, (rows + 1) / (rows + 2) ** 2)
        errors = means.mean(axis=1)
        spreads = np.sqrt((variances / np.maximum(rows - 1, 1)).sum(axis=1)) / len(rows)
        unit_losses = self.unit_totals / rows.sum()
        unit_squares = self.unit_squares / (1.0 if metric.by_class else rows.sum())
        if metric.by_class:  # a unit that happens to hold more of a class is no worse for that
            usual = (means / (rows * len(rows))) @ self.unit_rows[present]
            unit_losses = self.unit_totals - usual + np.outer(errors, self.unit_shares)
        if metric.root:
            errors = np.sqrt(errors)
            spreads = np.divide(spreads, 2 * errors, out=np.zeros_like(errors), where=errors > 0)
        squared = (self.squared_error[:, present] / rows).mean(axis=1)
        columns = errors.tolist(), spreads.tolist(), squared.tolist(), unit_losses, unit_squares
        return list(map(Score, *columns))


def tally(predictions: Floats, rows: RowSet, metric: Metric) -> Losses:
    """The losses of `predictions`, of shape (rows, models, outputs)."""
    outputs = predictions.shape[2]
    residuals = predictions - rows.targets[:, None, :]
    squared = np.einsum("rmo,rmo->rm", residuals, residuals) / outputs
    loss = metric.loss(Predicted(predictions, residuals, squared, rows.labels))
    strata, units = np.ones((len(rows), 1)), np.zeros((len(rows), 0))
    if rows.units is not None:
        units = (rows.units[:, None] == np.arange(UNITS)).astype(np.float64)
    weighted_units = units if rows.error_weights is None else units * rows.error_weights[:, None]
    if metric.by_class and rows.labels is not None:
        strata = (rows.labels[:, None] == np.arange(-1, outputs)).astype(np.float64)
        if metric.class_shares is not None:
            weighted_units = weighted_units * metric.class_shares[1 + rows.labels, None]
    elif rows.weights is not None and rows.labels is not None:  # as in the loss that was fitted
        squared = squared * (rows.weights / rows.counts)[:, None]
    strata *= rows.counts[:, None]
    total = loss.T @ strata
    return Losses(
        rows=strata.sum(axis=0),
        total=total,
        squares=(loss * loss).T @ strata,
        squared_error=total if squared is loss else squared.T @ strata,
        unit_rows=strata.T @ units,
        unit_totals=loss.T @ weighted_units,
        unit_squares=squared.T @ weighted_units if metric.rate else np.zeros((loss.shape[1], 0)),
    )
