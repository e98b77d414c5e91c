"""Learning a forecasting model's encoding: its plan of lags, and how its inputs are scaled."""

from collections.abc import Sequence

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.config.forecast import Forecast
from elmctl.config.load import SettingError
from elmctl.config.schema import Data
from elmctl.data.encoding import NumericInput
from elmctl.data.target_settings import target_mapping_for
from elmctl.forecasting.calendar_inputs import harmonic_count
from elmctl.forecasting.encoding import (
    MAX_STORED_SERIES_NAMES,
    ForecastEncoding,
    LagPlan,
    SeriesLayout,
)
from elmctl.forecasting.history import History
from elmctl.forecasting.lags import LaggedSeries
from elmctl.forecasting.reading import SeriesTable
from elmctl.metrics.target_mapping import TargetMapping

MIN_VALUES_FOR_HINGES = 10  # distinct values of a known column
# The inputs' means and scales are taken from a sample of about this many origins and series.
MAX_SAMPLE_ORIGINS = 3000
MAX_SAMPLE_SERIES = 300
# An input that varies by less than this share of its size is constant but for rounding.
CONSTANT_TOLERANCE = 1e-9
# So is one that varies by less than this share of the level, which was subtracted to make it.
ROUNDING_OF_LEVEL = 1e-13


def plan_lags(forecast: Forecast, table: SeriesTable) -> LagPlan:
    """Return the plan of inputs that a config asks for.

    Raises
    ------
    SettingError
        If the table's times cannot give the calendar inputs or the holidays.
    """
    grid = table.layout.grid
    for cycle in forecast.calendar:
        if not harmonic_count(cycle, grid):
            message = f"steps of {grid.step} do not show the cycle of a {cycle}. Remove it."
            raise SettingError(("forecast", "calendar"), message)
    if forecast.holidays and not grid.has_every_day:
        message = "it needs daily values that include every day of the week. Remove it."
        raise SettingError(("forecast", "holidays"), message)
    known = np.vstack([history.known for history in table.histories])
    distinct_counts = [len(np.unique(column)) for column in known.T]
    curved = np.flatnonzero(np.array(distinct_counts) > MIN_VALUES_FOR_HINGES)
    keys = forecast.model_dump(include=set(LagPlan.model_fields))
    return LagPlan(**keys, curved=tuple(curved.tolist()))


def learn_forecast_encoding(
    data: Data, table: SeriesTable, plan: LagPlan, training_origins: Sequence[Ints]
) -> ForecastEncoding:
    """Learn the target's transform and the scaling of the inputs, from the training origins."""
    layout = table.layout
    used = [pair for pair in zip(table.histories, training_origins, strict=True) if len(pair[1])]
    learnt_values = [history.target[: origins[-1] + plan.horizon + 1] for history, origins in used]
    smallest = min(float(np.nanmin(history.target)) for history in table.histories)
    present = np.concatenate(learnt_values)
    mapping = target_mapping_for(data, {layout.target: smallest}, [present[~np.isnan(present)]])
    if plan.rescale:
        plan = plan.model_copy(update={"fallback_scale": _usual_change(learnt_values, mapping)})
    inputs = _learn_inputs(used, layout, plan, mapping)
    names = tuple(history.name for history, _ in used)
    last_origin = max(history.start + int(origins[-1]) for history, origins in used)
    return ForecastEncoding(
        inputs=inputs,
        targets=tuple(f"{layout.target} [+{step}]" for step in range(1, plan.horizon + 1)),
        labels=None,
        columns=layout.columns.columns,
        has_header=layout.columns.has_header,
        missing=layout.columns.missing,
        decimal=layout.columns.decimal,
        text_encoding=layout.columns.text_encoding,
        delimiter=layout.columns.delimiter,
        units={},
        target_mapping=mapping,
        layout=layout,
        plan=plan,
        learnt_until=last_origin + plan.horizon,
        learnt_series=names if len(names) <= MAX_STORED_SERIES_NAMES else None,
    )


def _usual_change(series_values: list[Floats], mapping: TargetMapping) -> float:
    """Return the median over the series of their mean absolute change from step to step."""
    changes = []
    for values in series_values:
        transformed = mapping.forward(values[~np.isnan(values)])
        changes.append(np.abs(np.diff(transformed)).mean())
    moving = [change for change in changes if change > 0]
    return float(np.median(moving)) if moving else 1.0


def _learn_inputs(
    used: list[tuple[History, Ints]], layout: SeriesLayout, plan: LagPlan, mapping: TargetMapping
) -> tuple[NumericInput, ...]:
    """Return the name, the centre and the scale of each input, from a sample of the origins.

    Distances from the level are not centred. Without an intercept, a series that stands still is
    then forecast to go on standing still.
    """
    sampled = used[:: -(-len(used) // MAX_SAMPLE_SERIES)]
    stride = -(-sum(len(origins) for _, origins in sampled) // MAX_SAMPLE_ORIGINS)
    blocks = []
    level_sizes = []
    for history, origins in sampled:
        series = LaggedSeries(history, layout, plan, mapping)
        picked = scattered(origins, -(-len(origins) // stride))
        groups = list(series.input_groups(picked))
        level_sizes.append(np.abs(series.base(picked) / series.scales(picked)).mean())
        blocks.append(np.hstack([group.values for group in groups]))
    sample = np.vstack(blocks)
    names = [name for group in groups for name in group.names]
    is_relative = np.repeat([g.is_relative for g in groups], [len(g.offsets) for g in groups])
    is_centred = ~is_relative if plan.level != "none" else np.ones(len(names), dtype=bool)
    centres = np.where(is_centred, sample.mean(axis=0), 0.0)
    scales = np.sqrt(np.square(sample - centres).mean(axis=0))
    rounding = CONSTANT_TOLERANCE * np.abs(centres) + ROUNDING_OF_LEVEL * max(level_sizes)
    constant_scales = np.where(is_relative, max(1.0, *level_sizes), 1.0)
    scales = np.where(scales > rounding, scales, constant_scales)
    return tuple(
        NumericInput(name=name, fill=centre, centre=centre, scale=scale)
        for name, centre, scale in zip(names, centres.tolist(), scales.tolist(), strict=True)
    )


def scattered(origins: Ints, count: int) -> Ints:
    """Return up to `count` of the origins in order, spread so that they follow no season."""
    if count >= len(origins):
        return origins
    golden_fractions = np.arange(len(origins)) * (5**0.5 - 1) / 2 % 1
    return origins[np.sort(np.argsort(golden_fractions, kind="stable")[:count])]
