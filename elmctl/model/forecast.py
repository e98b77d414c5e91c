"""Applying a forecasting model to series: from their latest times, or as a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.errors import InputError
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.history import History
from elmctl.forecasting.lags import LaggedSeries
from elmctl.forecasting.reading import SeriesTable
from elmctl.model.fitted import FittedModel
from elmctl.model.predict import prediction_spans
from elmctl.progress import track_rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, PagedArray, row_slices
from elmctl.storage.spill import SpillStore
from elmctl.tables.names import unique_names
from elmctl.targets.forecast import ForecastTargets


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Forecasts from some origins, as a table with a row for each origin and step ahead.

    Attributes
    ----------
    encoding
        That of the model which made them.
    series_names
        The names of the table's series.
    series_numbers, origins
        (origins,) Each origin's series, and its position on the time grid.
    values
        (origins, 1 or 3, horizon) The forecasts, and then any lower and upper bounds.
    """

    encoding: ForecastEncoding
    series_names: list[str]
    series_numbers: Ints
    origins: Ints
    values: Paged

    @property
    def header(self) -> list[str]:
        """A unique name for each column."""
        layout = self.encoding.layout
        names = [] if layout.series is None else [layout.series]
        names += ["origin", layout.time_header, "step", layout.target]
        if self.values[:1].shape[1] > 1:
            names += [f"{layout.target}_low", f"{layout.target}_high"]
        return unique_names(names)

    def columns(self, span: slice) -> list[list[Any]]:
        """Return the rows of some origins, as a list for each column in the order of `header`."""
        layout = self.encoding.layout
        horizon = self.encoding.plan.horizon
        origins = np.repeat(self.origins[span], horizon)
        steps = np.tile(np.arange(1, horizon + 1), len(self.origins[span]))
        # Each time occurs in many rows, and writing it is slow, so it is written only once.
        distinct, places = np.unique([origins, origins + steps], return_inverse=True)
        labels = np.array(layout.grid.labels(distinct), dtype=object)
        columns: list[list[Any]] = labels[places.reshape(2, -1)].tolist()
        if layout.series is not None:
            numbers = np.repeat(self.series_numbers[span], horizon).tolist()
            columns.insert(0, [self.series_names[number] for number in numbers])
        by_kind = self.values[span].swapaxes(0, 1)
        return [*columns, steps.tolist(), *(values.ravel().tolist() for values in by_kind)]

    def column_chunks(self, cells_per_chunk: int) -> Iterator[list[list[Any]]]:
        """Return the `columns` of one chunk of origins after another, to bound the memory."""
        cells_per_origin = len(self.header) * self.encoding.plan.horizon
        origins_per_chunk = max(1, cells_per_chunk // cells_per_origin)
        return map(self.columns, row_slices(len(self.origins), origins_per_chunk))


def forecast_series(
    model: FittedModel,
    table: SeriesTable,
    origins: list[Ints],
    coverage: float | None,
    budget: MemoryBudget,
    workers: Workers,
) -> Forecasts:
    """Forecast each of a table's series from its `origins`, which are indices into its history.

    With a `coverage`, each forecast gets bounds that are to hold for that share of the values.
    """
    encoding = model.encoding
    assert isinstance(encoding, ForecastEncoding)
    counts = [len(each) for each in origins]
    values = PagedArray(SpillStore(budget.store_bytes, 3 * 8 * sum(counts) * encoding.outputs))
    with track_rows("forecasting", sum(counts)) as work:
        for history, series_origins in zip(table.histories, origins, strict=True):
            for block in forecast_history(model, history, series_origins, coverage, workers):
                if not np.isfinite(block).all():
                    raise table.source.error("a forecast overflows. Look for a huge value.")
                values.append(block)
                work.advance(len(block))
    pairs = zip(table.histories, origins, strict=True)
    return Forecasts(
        encoding,
        series_names=[history.name for history in table.histories],
        series_numbers=np.repeat(np.arange(len(counts)), counts),
        origins=np.concatenate([history.start + each for history, each in pairs]),
        values=values,
    )


def forecast_history(
    model: FittedModel, history: History, origins: Ints, coverage: float | None, workers: Workers
) -> Iterator[Floats]:
    """Yield blocks of (origins, 1 or 3, horizon) forecasts and bounds for one series."""
    encoding = model.encoding
    targets = model.targets
    assert isinstance(encoding, ForecastEncoding) and isinstance(targets, ForecastTargets)
    series = LaggedSeries(history, encoding.layout, encoding.plan, targets.mapping)

    def forecast_block(span: slice) -> Floats:
        outputs = model.network.outputs(encoding.standardise(series.inputs(origins[span])))
        by_kind = [outputs]
        if coverage is not None:
            half_widths = targets.half_widths(outputs, coverage)
            by_kind += [outputs - half_widths, outputs + half_widths]
        return np.stack([series.decode(origins[span], each) for each in by_kind], axis=1)

    yield from workers.map(forecast_block, prediction_spans(model, len(origins)))


def forecast_encoding_of(model: FittedModel, model_name: str, remedy: str) -> ForecastEncoding:
    """Return a forecasting model's encoding, or raise an `InputError` for any other model."""
    if not isinstance(model.encoding, ForecastEncoding):
        raise InputError(f"{model_name} predicts rows, and does not forecast series. {remedy}")
    return model.encoding
