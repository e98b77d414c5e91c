"""The targets of a forecast, which are the steps ahead of one series, and their errors by step."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics import METRICS
from elmctl.metrics.target_mapping import ErrorUnits, TargetMapping
from elmctl.rows.losses import predicted_in_error_units
from elmctl.rows.rowset import RowSet
from elmctl.targets.intervals import fit_pooled_intervals
from elmctl.targets.protocol import CalibrationRows
from elmctl.targets.regression import RegressionTargets

FORECAST_METRICS = ("mae", "rmse", "mase", "smape")


class StepErrors:
    """Sums the losses of forecasts at each step ahead, for all metrics at once.

    A step whose true value is missing does not count, and neither does an origin of weight 0.
    An overall error is a mean over origins, each with the mean of its steps, as in validation.
    """

    def __init__(self, mapping: TargetMapping) -> None:
        self._units = ErrorUnits(mapping, np.ones(1), np.ones(1))
        self._loss_sums: dict[str, Floats | float] = dict.fromkeys([*FORECAST_METRICS, "mse"], 0.0)
        self._weights: Floats | float = 0.0
        self._origin_loss_sums = dict.fromkeys(self._loss_sums, 0.0)
        self._origin_weight = 0.0
        self.origin_count = 0

    def add(self, outputs: Floats, rows: RowSet) -> None:
        """Add the (origins, horizon) outputs of a network or a naive forecast on these rows."""
        predicted = predicted_in_error_units(outputs[:, None], rows, self._units)
        # Each step is presented to the loss as a model of its own with a single output.
        by_step = replace(
            predicted,
            outputs=predicted.outputs.swapaxes(1, 2),
            residuals=predicted.residuals.swapaxes(1, 2),
            squared_errors=np.square(predicted.residuals[:, 0]),
        )
        is_present = ~np.isnan(rows.actual)
        present_counts = np.maximum(is_present.sum(axis=1), 1)
        weights = rows.error_weights_or_ones[:, None] * is_present
        for name in self._loss_sums:
            losses = METRICS[name].loss(by_step) * weights
            self._loss_sums[name] += losses.sum(axis=0)
            self._origin_loss_sums[name] += float((losses.sum(axis=1) / present_counts).sum())
        self._weights += weights.sum(axis=0)
        self._origin_weight += float(rows.error_weights_or_ones[is_present.any(axis=1)].sum())
        self.origin_count += int(np.count_nonzero(rows.error_weights_or_ones))

    def by_step(self, metric: str) -> list[float | None]:
        """Return the metric at each step ahead, or None for a step that was never scored."""
        to_error = METRICS[metric].error_from_mean_loss
        sums = zip(np.ravel(self._loss_sums[metric]), np.ravel(self._weights), strict=True)
        return [to_error(float(total / weight)) if weight else None for total, weight in sums]

    def overall(self, metric: str) -> float:
        """Return the metric over all steps ahead together."""
        mean_loss = float(np.divide(self._origin_loss_sums[metric], self._origin_weight))
        return METRICS[metric].error_from_mean_loss(mean_loss)

    def result(self) -> dict[str, Any]:
        """Return the number of origins and the overall metrics, as a summary stores measures."""
        metrics = {name: self.overall(name) for name in FORECAST_METRICS}
        return {"rows": self.origin_count, "metrics": metrics}


@dataclass(frozen=True, eq=False)
class ForecastTargets(RegressionTargets):
    """The next values of a series. The network has an output for each step ahead.

    An output is a correction to a simple forecast, in a scale that may differ from origin to
    origin. So only `LaggedSeries.decode` can turn it into a value, and intervals are in that scale.
    """

    metric_names = FORECAST_METRICS

    def calibrated(self, rows: CalibrationRows, class_weights: Floats | None) -> Self:
        """Fit intervals that never narrow from one step ahead to the next."""
        is_scored = rows.weights > 0
        if not is_scored.any():
            return self
        errors = np.abs(rows.targets - rows.outputs)[is_scored]
        return replace(self, intervals=fit_pooled_intervals(errors))

    def miscalibration_evidence(self, rows: CalibrationRows) -> Floats:
        """Count one origin in each horizon, since the errors of overlapping ones are alike."""
        return super().miscalibration_evidence(rows) / len(self.names)

    def measure_steps(self, blocks: Iterable[tuple[RowSet, Floats]]) -> StepErrors:
        """Return the errors at each step ahead, over blocks of rows with the network's outputs."""
        errors = StepErrors(self.mapping)
        for rows, outputs in blocks:
            errors.add(outputs, rows)
        return errors
