"""Targets that are numbers, with their prediction intervals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from elmctl.arrays import Array, Floats
from elmctl.errors import InputError
from elmctl.metrics.measures import RegressionMetrics
from elmctl.metrics.target_mapping import MAX_LOGARITHM, TargetMapping
from elmctl.nodes.kinds.protocol import Graph
from elmctl.rows.rowset import Rows, RowSet
from elmctl.storage.paged import iter_pages
from elmctl.tables.names import unique_names
from elmctl.targets.intervals import Intervals, fit_intervals
from elmctl.targets.protocol import (
    PLAIN_PREDICTIONS,
    RUN_AGAIN,
    CalibrationRows,
    OnnxOutput,
    PredictionOptions,
    StoredTargets,
    Targets,
)

# The misses of an interval with this coverage tell the most about a change in the errors' spread.
TESTED_COVERAGE = 0.85
# The odds of a miss are multiplied by these if the intervals are too narrow, and too wide.
MISS_ODDS_FACTORS = np.array([1.8, 1 / 1.8])


@dataclass(frozen=True, eq=False)
class RegressionTargets(Targets):
    """One or several numeric targets. The network has an output for each.

    Attributes
    ----------
    mapping
        The transform that the network's outputs are in, and the floors of the predictions.
    intervals
        The prediction intervals of each output. It is empty until the model is calibrated.
    """

    task = "regression"
    metric_names: ClassVar[tuple[str, ...]] = RegressionMetrics.NAMES
    useful_calibration_rows = 3000

    mapping: TargetMapping = field(default_factory=TargetMapping)
    intervals: tuple[Intervals, ...] = ()

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.names

    def encode(self, columns: Sequence[Array]) -> tuple[Floats, None]:
        return self.mapping.forward(np.column_stack(columns)), None

    def decode(self, outputs: Floats, options: PredictionOptions = PLAIN_PREDICTIONS) -> Floats:
        return self.mapping.inverse(outputs)

    def without_broken_floors(self, rows: Rows) -> Self:
        """Return a copy without the floor of any target that these rows go below."""
        is_broken = np.zeros(len(self.mapping.floors), dtype=bool)
        for page in iter_pages(rows.originals_or_targets):
            is_below = page < self.mapping.floor_values
            is_broken |= is_below.reshape(-1, len(is_broken)).any(axis=0)
        floors = zip(self.mapping.floors, is_broken, strict=True)
        kept = tuple(None if broken else floor for floor, broken in floors)
        return replace(self, mapping=replace(self.mapping, floors=kept))

    def _optional_columns(
        self, outputs: Floats, options: PredictionOptions
    ) -> list[tuple[str, Array]]:
        """Return the lower and upper bound of each target, if an interval is asked for."""
        if options.coverage is None:
            return []
        half_widths = self.half_widths(outputs, options.coverage)
        lows = self.decode(outputs - half_widths)
        highs = self.decode(outputs + half_widths)
        columns: list[tuple[str, Array]] = []
        for name, low, high in zip(self.names, lows.T, highs.T, strict=True):
            columns += [(f"{name}_low", low), (f"{name}_high", high)]
        return columns

    def half_widths(self, outputs: Floats, coverage: float) -> Floats:
        """Return how far an interval extends to either side of each of (rows, outputs) outputs."""
        by_output = zip(self.intervals, outputs.T, strict=True)
        return np.column_stack([each.half_widths(values, coverage) for each, values in by_output])

    def check_options(self, options: PredictionOptions) -> None:
        if options.scores or options.needs_probabilities or options.positive is not None:
            raise InputError(
                "scores, probabilities and thresholds are for classes, and this model is a "
                "regression. Leave them out."
            )
        coverage = options.coverage
        if coverage is None:
            return
        if not 0 < coverage < 1:
            raise InputError(
                f"an interval cannot cover {coverage:g} of the rows. Give a share between 0 and "
                "1, such as 0.9."
            )
        if not self.intervals:
            raise InputError(f"this model has no intervals. {RUN_AGAIN}")
        max_coverage = self.intervals[0].levels[-1]
        if coverage > max_coverage:
            raise InputError(
                f"too few rows were held out for an interval of {coverage:g}. Ask for at most "
                f"{np.floor(max_coverage * 1e4) / 1e4:g}."
            )

    def add_onnx_outputs(
        self, graph: Graph, outputs: str, input_names: Sequence[str]
    ) -> list[OnnxOutput]:
        name = unique_names([*input_names, "predictions"])[-1]
        # These operators do what `TargetMapping.inverse` does.
        mapping = self.mapping
        if mapping.transform == "sqrt":
            root = graph("Max", outputs, 0.0)
            outputs = graph("Mul", root, root)
        elif mapping.transform == "log":
            shifted = graph("Exp", graph("Min", outputs, MAX_LOGARITHM))
            outputs = graph("Sub", shifted, np.array(mapping.log_shifts))
        if mapping.floors:
            outputs = graph("Max", outputs, mapping.floor_values)
        return [OnnxOutput(graph("Identity", outputs, name=name))]

    @property
    def is_calibrated(self) -> bool:
        return bool(self.intervals)

    def calibrated(self, rows: CalibrationRows, class_weights: Floats | None) -> Self:
        by_target = zip(rows.outputs.T, rows.targets.T, strict=True)
        intervals = tuple(fit_intervals(predicted, actual) for predicted, actual in by_target)
        return replace(self, intervals=intervals)

    def miscalibration_evidence(self, rows: CalibrationRows) -> Floats:
        """Count the rows that each target's interval misses, and compare binomial likelihoods.

        If the intervals are right, they miss a row with probability 1 - coverage. The two
        alternatives multiply the odds of a miss by the `MISS_ODDS_FACTORS`.
        """
        log_ratios = []
        for intervals, predicted, actual in zip(
            self.intervals, rows.outputs.T, rows.targets.T, strict=True
        ):
            coverage = intervals.nearest_level(TESTED_COVERAGE)
            half_widths = intervals.half_widths(predicted, coverage)
            misses = np.count_nonzero(np.abs(actual - predicted) > half_widths)
            normalisers = coverage + (1 - coverage) * MISS_ODDS_FACTORS
            log_ratios.append(misses * np.log(MISS_ODDS_FACTORS) - len(rows) * np.log(normalisers))
        return np.concatenate(log_ratios)

    def to_stored(self) -> StoredTargets:
        return StoredTargets(intervals=self.intervals, optimistic=self.optimistic)

    def with_stored(self, stored: StoredTargets) -> Self:
        return replace(self, intervals=stored.intervals, optimistic=stored.optimistic)

    def measure(
        self,
        blocks: Iterable[tuple[RowSet, Floats]],
        options: PredictionOptions = PLAIN_PREDICTIONS,
    ) -> RegressionMetrics:
        metrics = RegressionMetrics(self.names)
        for rows, outputs in blocks:
            metrics.add(rows.actual, self.decode(outputs), rows.error_weights_or_ones)
        return metrics

    @property
    def importance_metric(self) -> str:
        return "standardised rmse" if len(self.names) > 1 else "rmse"

    def importance_error(self, outputs: Floats, rows: RowSet) -> float:
        """Return the RMSE. Several targets are standardised first, so that they count alike."""
        residuals = self.decode(outputs) - rows.actual
        if len(self.names) > 1:
            deviations = rows.actual.std(axis=0)
            residuals = residuals / np.where(deviations > 0, deviations, 1)
        return float(
            np.average(np.square(residuals).mean(axis=1), weights=rows.error_weights_or_ones) ** 0.5
        )

    def effect_sizes(self, effects: Floats) -> Floats:
        """Divide each effect by the largest on the same target, since targets differ in units."""
        magnitudes = np.abs(effects)
        return magnitudes / np.maximum(magnitudes.max(axis=0, initial=0), 1e-300)
