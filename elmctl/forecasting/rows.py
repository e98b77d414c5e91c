"""The origins of several series as encoded rows, read in blocks of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.forecasting.encoding import ForecastEncoding, LagPlan
from elmctl.forecasting.history import History
from elmctl.forecasting.lags import LaggedSeries
from elmctl.rows.rowset import RowSet, block_spans

LAST_VALUE = "last value"
SEASONAL_NAIVE = "seasonal naive"
# An origin is learnt from only if at least this share of its steps ahead have values.
MIN_PRESENT_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class OriginBlock:
    """The rows of some origins.

    Attributes
    ----------
    span
        Which of all the origins they are, counted series after series.
    rows
        Their inputs and targets, and what turns outputs back into the user's units.
    naive_outputs
        By name, the (origins, horizon) naive forecasts, in the units of the targets.
    """

    span: slice
    rows: RowSet
    naive_outputs: dict[str, Floats]


def complete_origins(history: History, plan: LagPlan) -> Ints:
    """Return a series' origins whose whole horizon lies in its history, and mostly has values."""
    origins = history.origins(plan.min_history)
    origins = origins[origins + plan.horizon < len(history)]
    value_counts = np.cumsum(~np.isnan(history.target))
    present = value_counts[origins + plan.horizon] - value_counts[origins]
    is_complete: Bools = present >= MIN_PRESENT_SHARE * plan.horizon
    return origins[is_complete]


def naive_seasons(plan: LagPlan) -> dict[str, int]:
    """Return, by the name of each naive forecast, how many of the latest values it repeats."""
    if plan.seasons:
        return {LAST_VALUE: 1, SEASONAL_NAIVE: plan.longest_season}
    return {LAST_VALUE: 1}


def origin_blocks(
    encoding: ForecastEncoding, histories: Sequence[History], origins: Sequence[Ints]
) -> Iterator[OriginBlock]:
    """Yield the rows of each history's origins in order. Short series are joined into one block."""
    cells_per_row = encoding.width + 4 * encoding.outputs
    block_size = next(block_spans(2**31, cells_per_row)).stop
    pending: list[tuple[RowSet, dict[str, Floats]]] = []
    start = 0
    stop = 0
    for history, series_origins in zip(histories, origins, strict=True):
        if not len(series_origins):
            continue
        series = LaggedSeries(history, encoding.layout, encoding.plan, encoding.target_mapping)
        for span in block_spans(len(series_origins), cells_per_row):
            pending.append(_encode(series, series_origins[span], encoding))
            stop += len(pending[-1][0])
            if stop - start >= block_size:
                yield _join(slice(start, stop), pending)
                pending = []
                start = stop
    if pending:
        yield _join(slice(start, stop), pending)


def _encode(
    series: LaggedSeries, origins: Ints, encoding: ForecastEncoding
) -> tuple[RowSet, dict[str, Floats]]:
    """Return the rows of one series' origins, and their naive forecasts by name."""
    rows = RowSet(
        inputs=encoding.standardise(series.inputs(origins)),
        targets=series.targets(origins),
        originals=series.actual(origins),
        output_scales=series.scales(origins)[:, 0],
        naive_errors=series.naive_errors(origins),
    )
    seasons = naive_seasons(encoding.plan)
    return rows, {name: series.repeated(origins, season) for name, season in seasons.items()}


def _join(span: slice, pieces: list[tuple[RowSet, dict[str, Floats]]]) -> OriginBlock:
    naive = {name: np.vstack([outputs[name] for _, outputs in pieces]) for name in pieces[0][1]}
    return OriginBlock(span, RowSet.concatenate([rows for rows, _ in pieces]), naive)
