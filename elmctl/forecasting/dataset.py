"""The dataset of a forecasting run: a row for each origin, split forward in time."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.config.schema import Config
from elmctl.data.dataset import Dataset
from elmctl.data.metric_choice import choose_metric
from elmctl.forecasting.encoding import ForecastEncoding, LagPlan
from elmctl.forecasting.history import History
from elmctl.forecasting.learn_encoding import learn_forecast_encoding, plan_lags
from elmctl.forecasting.linear_fits import robust_weights
from elmctl.forecasting.origins import OriginSplit
from elmctl.forecasting.reading import SeriesTable
from elmctl.forecasting.rows import LAST_VALUE, OriginBlock, origin_blocks
from elmctl.forecasting.training_origins import choose_training_origins
from elmctl.metrics import METRICS
from elmctl.metrics.protocol import Metric
from elmctl.metrics.target_mapping import ErrorUnits
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import RowCollector, Rows, RowSet
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.spill import SpillStore
from elmctl.targets.forecast import StepErrors
from elmctl.targets.scaling import TargetScaling
from elmctl.text import listed, quoted
from elmctl.validation.scores import score_single_model

# Overlapping origins are far from independent, so about one in each horizon counts in a standard
# error. At least this many do, or all if there are fewer.
MIN_EFFECTIVE_ORIGINS = 5


class NaiveScores:
    """The losses of one naive forecast on a run's held-out origins.

    Attributes
    ----------
    by_step
        Under "validation" and "test", its errors at each step ahead.
    """

    def __init__(self, metric: Metric) -> None:
        self._metric = metric
        self._losses: dict[str, dict[int, Losses]] = defaultdict(dict)
        self.by_step: dict[str, StepErrors] = {}

    def add(self, part: str, fold: int, outputs: Floats, rows: RowSet) -> None:
        """Score the forecasts for some rows of one fold of "validation", or of "test"."""
        losses = sum_losses(outputs[:, None], rows, self._metric)
        by_fold = self._losses[part]
        by_fold[fold] = by_fold[fold] + losses if fold in by_fold else losses
        assert self._metric.units is not None
        self.by_step.setdefault(part, StepErrors(self._metric.units.mapping)).add(outputs, rows)

    def losses(self, part: str) -> list[Losses]:
        """Return the losses of each fold of "validation", or the single ones of "test"."""
        return [losses for _, losses in sorted(self._losses[part].items())]

    def error(self, part: str) -> float:
        return score_single_model(self.losses(part), self._metric).error


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastDataset(Dataset):
    """A dataset whose rows are origins.

    Attributes
    ----------
    histories
        The series that the rows were made from.
    origins
        For each part, the index in `histories` of each row's series, and its origin on the grid.
    naive
        By name, the scores of the naive forecasts from the same origins.
    """

    encoding: ForecastEncoding
    histories: list[History]
    origins: dict[str, tuple[Ints, Ints]]
    naive: dict[str, NaiveScores]

    @property
    def target_names(self) -> tuple[str, ...]:
        return (self.encoding.layout.target,)

    @property
    def baseline_name(self) -> str:
        """The name of the naive forecast that has the least validation error."""
        return min(self.naive, key=lambda name: self.naive[name].error("validation"))

    @property
    def baseline_description(self) -> str:
        if self.baseline_name == LAST_VALUE:
            return "the naive forecast, which repeats the last value"
        return "the seasonal naive forecast, which repeats the last season"

    def baseline_losses(self, part: str) -> list[Losses]:
        return self.naive[self.baseline_name].losses(part)


def build_forecast_dataset(
    config: Config, table: SeriesTable, budget: MemoryBudget, max_origins: int | None = None
) -> ForecastDataset:
    """Turn series into the rows of a run.

    Parameters
    ----------
    max_origins
        Use only a sample of about so many origins, as `init` does to try settings quickly.

    Raises
    ------
    SettingError
        If the config does not suit the series, as when they are too short for the horizon.
    """
    forecast = config.forecast
    assert forecast is not None
    plan = plan_lags(forecast, table)
    origins, positions, split = choose_training_origins(config, table.histories, plan, max_origins)
    notes = [*table.source.located_notes(), *_notes_on_short_series(table, plan, origins)]

    series_starts = np.cumsum([len(each) for each in origins])[:-1]
    is_training = np.split(split.masks["training"], series_starts)
    training_origins = [each[mask] for each, mask in zip(origins, is_training, strict=True)]
    encoding = learn_forecast_encoding(config.data, table, plan, training_origins)
    if config.select.refit and "validation" in split.masks:
        learnt_until = int(positions[split.masks["validation"]].max()) + plan.horizon
        encoding = encoding.model_copy(update={"learnt_until": learnt_until})

    metric_name = choose_metric(config, "regression")
    scaling = TargetScaling.identity(plan.horizon)
    units = ErrorUnits(encoding.target_mapping, scaling.divisors, scaling.divisors)
    metric = replace(METRICS[metric_name], units=units, pools_folds=True)
    collector = _PartCollector(split, positions, encoding, metric, budget)
    for block in origin_blocks(encoding, table.histories, origins):
        collector.add(block)
    parts = collector.parts()
    folds = None if split.folds is None else split.folds[split.masks["training"]]
    if forecast.robust:
        usual_error = _add_robust_weights(parts, folds, config.model.intercept)
        encoding = encoding.model_copy(update={"usual_error": usual_error})

    source = table.source
    series = np.repeat(np.arange(len(origins), dtype=np.int32), [len(each) for each in origins])
    return ForecastDataset(
        training=parts["training"],
        folds=folds,
        forward=True,
        validation=parts.get("validation"),
        budget=budget,
        task="regression",
        metric=metric_name,
        scoring=metric,
        test_scoring=metric,
        target_scaling=scaling,
        encoding=encoding,
        test=parts.get("test"),
        row_numbers={},
        scored_parts={},
        rows_without_target=sum(int(np.isnan(each.target).sum()) for each in table.histories),
        bad_rows=table.bad_rows,
        hashes={"data": source.digest},
        fingerprints={"data": source.fingerprints},
        last_value_errors={},
        last_value_inputs=[],
        order_unexplained=False,
        notes=list(dict.fromkeys(notes)),
        histories=table.histories,
        origins={part: (series[mask], positions[mask]) for part, mask in split.masks.items()},
        naive=collector.naive,
    )


class _PartCollector:
    """Sorts blocks of origins into the parts of a run, and scores the naive forecasts on them."""

    def __init__(
        self,
        split: OriginSplit,
        positions: Ints,
        encoding: ForecastEncoding,
        metric: Metric,
        budget: MemoryBudget,
    ) -> None:
        self._split = split
        self._units = split.units(positions)
        weight = overlap_weight(int(split.is_validated.sum()), encoding.outputs)
        self._error_weights = np.where(split.is_scored, weight, 0.0)
        row_bytes = 8 * (encoding.width + 2 * encoding.outputs)
        store = SpillStore(budget.store_bytes, row_bytes * len(positions))
        self._collectors = {part: RowCollector(store) for part in split.masks}
        self.naive: dict[str, NaiveScores] = defaultdict(lambda: NaiveScores(metric))

    def add(self, block: OriginBlock) -> None:
        span = block.span
        split = self._split
        rows = replace(block.rows, units=self._units[span], error_weights=self._error_weights[span])
        for part, collector in self._collectors.items():
            collector.add(rows[split.masks[part][span]])
        folds = np.zeros(len(rows), dtype=int) if split.folds is None else split.folds[span]
        is_validated = split.is_validated[span]
        scored = [
            ("validation", fold, is_validated & (folds == fold))
            for fold in np.unique(folds[is_validated]).tolist()
        ]
        if "test" in split.masks and (split.masks["test"] & split.is_scored)[span].any():
            scored.append(("test", 0, split.masks["test"][span]))
        for part, fold, mask in scored:
            scored_rows = replace(rows, inputs=rows.inputs[:, :0])[mask]
            for name, outputs in block.naive_outputs.items():
                self.naive[name].add(part, fold, outputs[mask], scored_rows)

    def parts(self) -> dict[str, Rows]:
        return {part: collector.rows() for part, collector in self._collectors.items()}


def overlap_weight(origin_count: int, horizon: int) -> float:
    """Return how much one origin counts in a standard error, given that neighbours overlap."""
    return min(1.0, max(1 / horizon, MIN_EFFECTIVE_ORIGINS / origin_count))


def _add_robust_weights(parts: dict[str, Rows], folds: Ints | None, intercept: bool) -> float:
    """Give the rows that a model may train on their weights, and return the usual error."""
    names = [name for name in ("training", "validation") if name in parts]
    stretches: dict[str, Ints] = {
        name: np.zeros(len(parts[name]), dtype=np.int64) for name in names
    }
    if folds is not None:
        stretches["training"] = folds
    weights, usual_error = robust_weights([(parts[n], stretches[n]) for n in names], intercept)
    for name, part_weights in zip(names, weights, strict=True):
        parts[name] = replace(parts[name], weights=part_weights)
    return usual_error


def _notes_on_short_series(table: SeriesTable, plan: LagPlan, origins: list[Ints]) -> list[str]:
    """Return a note on the series that are too short to learn from."""
    pairs = zip(table.histories, origins, strict=True)
    short_names = [quoted(history.name) for history, each in pairs if not len(each)]
    needed = plan.min_history + plan.horizon
    if not short_names:
        return []
    return [
        f"{table.source.name}: nothing is learnt from the series {listed(short_names, 3)}, since "
        f"that needs {needed:,} times."
    ]
