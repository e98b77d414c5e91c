"""A metric's losses as sums that add up over blocks of rows, and the scores that follow from them.

The sums are kept by stratum and by unit. If the metric counts all classes equally, each class is a
stratum, and otherwise all rows form a single one. Units are the sets of validated rows that are
resampled together to estimate the expected error.
"""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric, Predicted
from elmctl.metrics.target_mapping import ErrorUnits
from elmctl.rows.rowset import UNIT_COUNT, RowSet


@dataclass(frozen=True, eq=False)
class Score:
    """How well one model predicts some rows.

    Attributes
    ----------
    error
        The value of the metric.
    standard_error
        The standard error of that value.
    squared_error
        The mean squared residual over rows and outputs: a smooth stand-in for an error rate.
    unit_losses
        What each unit, a block of validated rows that is resampled whole, adds to the mean loss. It
        is empty unless the rows have units.
    unit_squares
        The same for the squared error. It is empty unless the metric is a rate.
    """

    error: float
    standard_error: float
    squared_error: float
    unit_losses: Floats
    unit_squares: Floats


@dataclass(frozen=True)
class Losses:
    """The losses of several models, summed over some rows with their error weights.

    Adding two of them gives the sums over the rows of both. A stratum is a class if the metric
    counts classes equally, and otherwise all rows. A unit is a block of rows that is resampled
    whole.

    Attributes
    ----------
    row_counts
        The weighted number of rows, of shape (strata,).
    loss_sums
        The sums of the rows' losses, of shape (models, strata).
    loss_squares
        The sums of the squares of those losses, in the same shape.
    squared_error
        The sums of the rows' squared errors, in the same shape.
    unit_rows
        The weighted number of rows, of shape (strata, units).
    unit_totals
        The sums of the losses, of shape (models, units). If classes count equally, the rows are
        also weighted by `Metric.class_shares`.
    unit_squares
        The same sums of the squared errors. It has no columns unless the metric is a rate.
    """

    row_counts: Floats
    loss_sums: Floats
    loss_squares: Floats
    squared_error: Floats
    unit_rows: Floats
    unit_totals: Floats
    unit_squares: Floats

    def __add__(self, other: "Losses") -> "Losses":
        return Losses(**{name: sums + getattr(other, name) for name, sums in vars(self).items()})

    @property
    def unit_shares(self) -> Floats:
        """The share of all the rows that falls in each unit (a block that is resampled whole)."""
        return self.unit_rows.sum(axis=0) / self.row_counts.sum()

    def scores(self, metric: Metric) -> list[Score]:
        """Turn the sums into a score for each model, by the metric that they were summed for.

        The mean loss is taken within each stratum, and then averaged over the strata with rows. A
        stratum is a class if the metric counts classes equally, and otherwise all rows.
        """
        has_rows = self.row_counts > 0
        rows = self.row_counts[has_rows]
        stratum_means = self.loss_sums[:, has_rows] / rows
        errors = stratum_means.mean(axis=1)
        standard_errors = self._standard_errors(stratum_means, metric)
        squared_errors = (self.squared_error[:, has_rows] / rows).mean(axis=1)
        if metric.is_balanced:
            unit_losses = self._balanced_unit_losses(stratum_means)
            unit_squares = self.unit_squares
        else:
            unit_losses = self.unit_totals / rows.sum()
            unit_squares = self.unit_squares / rows.sum()
        if metric.takes_root:
            errors = np.sqrt(errors)
            # The slope of the square root, 1 / (2 * error), carries the standard error over.
            standard_errors = np.divide(
                standard_errors, 2 * errors, out=np.zeros_like(errors), where=errors > 0
            )
        return [
            Score(
                error=float(errors[model]),
                standard_error=float(standard_errors[model]),
                squared_error=float(squared_errors[model]),
                unit_losses=unit_losses[model],
                unit_squares=unit_squares[model],
            )
            for model in range(len(errors))
        ]

    def _standard_errors(self, stratum_means: Floats, metric: Metric) -> Floats:
        """Return the standard error of each model's mean loss, from the variance over the rows.

        `stratum_means` holds the (models, strata) mean losses in the strata that have rows. A
        stratum is a class if the metric counts classes equally, and otherwise all rows.
        """
        has_rows = self.row_counts > 0
        rows = self.row_counts[has_rows]
        variances = np.maximum(self.loss_squares[:, has_rows] / rows - stratum_means**2, 0.0)
        if metric.is_rate:
            # Getting all rows right or all wrong does not make the rate certain. Such a rate gets
            # the variance of 1 / (rows + 2), which Laplace's rule of succession estimates.
            variances = np.where(variances > 0, variances, (rows + 1) / (rows + 2) ** 2)
        stratum_count = len(rows)
        return np.sqrt((variances / np.maximum(rows - 1, 1)).sum(axis=1)) / stratum_count

    def _balanced_unit_losses(self, class_means: Floats) -> Floats:
        """Return each unit's part of a mean loss that counts classes equally, as (models, units).

        A unit is a block of rows that is resampled whole. It must not look worse just because it
        holds more rows of a rare or hard class. So the loss that its mix of classes would lead one
        to expect is replaced by its proportional share of the overall loss. `class_means` holds the
        (models, classes) mean losses in the classes that have rows.
        """
        has_rows = self.row_counts > 0
        rows = self.row_counts[has_rows]
        expected_from_mix = (class_means / (rows * len(rows))) @ self.unit_rows[has_rows]
        proportional_shares = np.outer(class_means.mean(axis=1), self.unit_shares)
        return self.unit_totals - expected_from_mix + proportional_shares


def sum_losses(predictions: Floats, rows: RowSet, metric: Metric) -> Losses:
    """Sum the losses of several models over some rows, by stratum and by unit.

    A stratum is a class if the metric counts classes equally, and otherwise all rows. A unit is a
    block of rows that the bootstrap resamples whole.

    Parameters
    ----------
    predictions
        The models' outputs, of shape (rows, models, outputs).
    rows
        The rows that were predicted, with their targets.
    metric
        The metric whose loss is summed.
    """
    _, model_count, output_count = predictions.shape
    losses, squared_errors = losses_by_row(predictions, rows, metric)
    if not metric.is_balanced and rows.labels is not None and rows.weights is not None:
        # A classifier's squared error takes the training weights, which include the class weights,
        # in place of the error weights. That makes it the loss that was fitted.
        squared_errors = squared_errors * (rows.weights / rows.error_weights_or_ones)[:, None]

    stratum_weights = _stratum_weights(rows, metric, output_count)
    in_unit = _unit_membership(rows)
    unit_weights = _unit_weights(in_unit, rows, metric)
    total = losses.T @ stratum_weights
    return Losses(
        row_counts=stratum_weights.sum(axis=0),
        loss_sums=total,
        loss_squares=(losses * losses).T @ stratum_weights,
        squared_error=total if squared_errors is losses else squared_errors.T @ stratum_weights,
        unit_rows=stratum_weights.T @ in_unit,
        unit_totals=losses.T @ unit_weights,
        unit_squares=squared_errors.T @ unit_weights
        if metric.is_rate
        else np.zeros((model_count, 0)),
    )


def losses_by_row(predictions: Floats, rows: RowSet, metric: Metric) -> tuple[Floats, Floats]:
    """Return the (rows, models) losses and squared errors of (rows, models, outputs) outputs."""
    if metric.units is None:
        residuals = predictions - rows.targets[:, None, :]
        predicted = Predicted(predictions, residuals, _mean_squares(residuals), rows.labels)
    else:
        predicted = predicted_in_error_units(predictions, rows, metric.units)
    losses = metric.loss(predicted)
    squared_errors = predicted.squared_errors
    if rows.output_scales is not None:
        # The missing steps of a forecast have no loss, so the mean is taken over the others.
        present_shares = (~np.isnan(rows.actual)).mean(axis=1, keepdims=True)
        losses = losses / present_shares
        squared_errors = squared_errors / present_shares
    return losses, squared_errors


def _mean_squares(residuals: Floats) -> Floats:
    """Return the (rows, models) means of (rows, models, outputs) squared residuals."""
    return np.einsum("rmo,rmo->rm", residuals, residuals) / residuals.shape[2]


def predicted_in_error_units(outputs: Floats, rows: RowSet, units: ErrorUnits) -> Predicted:
    """Turn a run's (rows, models, outputs) outputs into predictions in the units of its errors.

    A run shifts and scales its transformed targets. A residual does not depend on the shift, so
    adding it, unscaled, to the transformed true value gives the transformed prediction. Where the
    true value is missing, the prediction and the residual are 0.
    """
    assert rows.originals is not None
    actual = rows.originals[:, None, :]
    transformed = (outputs - rows.targets[:, None, :]) * units.output_scales
    if rows.output_scales is not None:
        transformed *= rows.output_scales[:, None, None]
    transformed += units.mapping.forward(actual)
    predictions = units.mapping.inverse(transformed) / units.error_scales
    residuals = predictions - actual / units.error_scales
    is_missing = np.isnan(actual)
    if is_missing.any():
        np.copyto(predictions, 0.0, where=is_missing)
        np.copyto(residuals, 0.0, where=is_missing)
    return Predicted(predictions, residuals, _mean_squares(residuals), None, rows.naive_errors)


def _stratum_weights(rows: RowSet, metric: Metric, class_count: int) -> Floats:
    """Return a (rows, strata) matrix with each row's error weight in the column of its stratum.

    If the metric counts classes equally, there is a column for each class, after a first one for
    classes that training never saw. Otherwise there is a single column.
    """
    if metric.is_balanced and rows.labels is not None:
        in_stratum = (rows.labels[:, None] == np.arange(-1, class_count)).astype(np.float64)
    else:
        in_stratum = np.ones((len(rows), 1))
    in_stratum *= rows.error_weights_or_ones[:, None]
    return in_stratum


def _unit_membership(rows: RowSet) -> Floats:
    """Return a one-hot (rows, units) matrix of the bootstrap block (unit) that each row is in.

    It has no columns if the rows have not been sorted into such blocks.
    """
    if rows.units is None:
        return np.zeros((len(rows), 0))
    return (rows.units[:, None] == np.arange(UNIT_COUNT)).astype(np.float64)


def _unit_weights(in_unit: Floats, rows: RowSet, metric: Metric) -> Floats:
    """Scale a one-hot (rows, units) matrix by the weight that each row has in the metric.

    That is the row's error weight, times the share of its class if classes count equally. A unit is
    a block of rows that the bootstrap resamples whole.
    """
    weights = in_unit
    if rows.error_weights is not None:
        weights = weights * rows.error_weights[:, None]
    if metric.is_balanced and rows.labels is not None and metric.class_shares is not None:
        weights = weights * metric.class_shares[1 + rows.labels, None]
    return weights
