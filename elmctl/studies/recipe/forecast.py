"""Designing the recipe for a table of series. Every setting that the user gave is kept."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from elmctl.config.conflicts import forecast_faults
from elmctl.config.forecast import MAX_HORIZON_WITH_HOLIDAYS, Cycle, Forecast
from elmctl.config.messages import dotted_key
from elmctl.config.schema import Config, Data, ModelSettings, Select, Validation
from elmctl.data.dates.calendar import WEEK
from elmctl.data.dates.styles import DAY
from elmctl.errors import InputError
from elmctl.forecasting.calendar_inputs import harmonic_count
from elmctl.forecasting.dataset import build_forecast_dataset
from elmctl.forecasting.learn_encoding import plan_lags
from elmctl.forecasting.reading import SeriesTable, read_training_series
from elmctl.forecasting.rows import complete_origins
from elmctl.forecasting.seasons import find_seasons
from elmctl.forecasting.training_origins import can_split
from elmctl.schedule.actions.grow import Grow
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.recipe.design import Recipe, with_defaults
from elmctl.studies.recipe.forecast_trials import MAX_TRIAL_ORIGINS, SettingSearch, changed
from elmctl.studies.recipe.schedule import TableShape, design_forecast_schedule

FOLDS = 3
MIN_DAYS_FOR_YEARLY_WAVES = 600
MIN_DAYS_FOR_HOLIDAYS = 750
# A longer history teaches the model more than smoothing could, and smoothing it would be slow.
MAX_TIMES_FOR_SMOOTHING = 6000


def design_forecast_recipe(
    data: Data,
    forecast: Forecast,
    validation: Validation,
    model: ModelSettings,
    budget: MemoryBudget,
    frame: pd.DataFrame | None = None,
) -> Recipe:
    """Read a table as series, and choose every setting that the user has not given.

    The step and the seasons are read off the series. The level, the transform, the lags and the
    ridge are chosen by forward validation.
    """
    given = Config.model_construct(
        data=data, forecast=forecast, validation=validation, model=model, schedule=(Grow(grow=1),)
    )
    # Whether the level suits the seasons can be told only once those are found.
    _refuse_conflicts(changed(given, {("forecast", "level"): "last"}))
    table = read_training_series(given, budget, frame, from_command_line=True)
    config = _with_findings(given, table)
    _refuse_conflicts(config)
    config = _with_folds(config, table)

    search = SettingSearch(config, given, table, budget)
    _search_settings(search, table)
    config = search.best.config

    assert config.forecast is not None
    dataset = build_forecast_dataset(config, table, budget, MAX_TRIAL_ORIGINS)
    encoding = dataset.encoding
    origin_count = sum(len(complete_origins(each, encoding.plan)) for each in table.histories)
    shape = TableShape(origin_count, encoding.width, encoding.outputs, "regression")
    stages = design_forecast_schedule(
        shape, search.best.ridge, "ridge" not in model.model_fields_set
    )
    select = with_defaults(Select(), rule="no-worse")
    if config.validation.method == "holdout":
        select = with_defaults(select, refit=True)
    return Recipe(
        shape,
        config.data,
        config.validation,
        with_defaults(config.model, ridge=search.best.ridge),
        stages,
        select,
        table,
        dataset,
        forecast=config.forecast,
    )


def _refuse_conflicts(config: Config) -> None:
    """Raise an `InputError` for the first of the user's settings that does not suit a forecast."""
    faults = [(("validation", key), message) for key, message in config.validation.conflicts()]
    settings = config.model_dump(include={"data", "forecast", "validation", "model"})
    for key_path, message in [*faults, *forecast_faults(settings)]:
        raise InputError(f"{dotted_key(key_path)} {message}")


def _with_findings(config: Config, table: SeriesTable) -> Config:
    """Write what reading the series has shown into the config, and the defaults that follow."""
    assert config.forecast is not None
    layout = table.layout
    findings: dict[str, Any] = {"step": str(layout.grid.step)}
    for key in ("time", "series", "known"):
        if getattr(layout, key):
            findings[key] = getattr(layout, key)
    forecast = config.forecast.model_copy(update=findings)
    if "seasons" not in forecast.model_fields_set:
        forecast = with_defaults(forecast, seasons=find_seasons(table.histories, layout.grid))
    forecast = with_defaults(
        forecast,
        lags=_usual_lags(table),
        level="seasonal" if forecast.seasons else "last",
        robust=True,
    )
    is_panel = len(table.histories) > 1
    if is_panel:
        forecast = with_defaults(forecast, rescale=True)
    cycles = _calendar_cycles(table, forecast.seasons)
    if cycles:
        forecast = with_defaults(forecast, calendar=cycles)
    is_long_and_daily = layout.grid.has_every_day and _days(table) > MIN_DAYS_FOR_HOLIDAYS
    if is_long_and_daily and forecast.seasons and forecast.horizon <= MAX_HORIZON_WITH_HOLIDAYS:
        forecast = with_defaults(forecast, holidays=True)

    data = config.data.model_copy(update={"target": (layout.target,), "task": "regression"})
    data = with_defaults(data, target_transform="none")
    if _is_never_negative(table):
        data = with_defaults(data, target_floor=0.0)
    validation = with_defaults(
        config.validation, split="forward", metric="mase" if is_panel else "mae"
    )
    model = with_defaults(config.model, intercept=forecast.level == "none")
    sections = {"data": data, "forecast": forecast, "validation": validation, "model": model}
    return config.model_copy(update=sections)


def _with_folds(config: Config, table: SeriesTable) -> Config:
    """Choose as many forward folds as the history allows, down to a single hold-out.

    If the history is too short even for that, the first trial of settings will say so.
    """
    stated = config.validation
    options: list[dict[str, Any]]
    if "fraction" in stated.model_fields_set:
        options = [{"method": "holdout"}]
    elif "folds" in stated.model_fields_set:
        options = [{"method": "kfold"}]
    else:
        options = [{"method": "kfold", "folds": folds} for folds in range(FOLDS, 1, -1)]
        options.append({"method": "holdout"})
        if "method" in stated.model_fields_set:
            options = [option for option in options if option["method"] == stated.method]
    trials = [
        config.model_copy(update={"validation": with_defaults(stated, **option)})
        for option in options
    ]
    assert config.forecast is not None
    plan = plan_lags(config.forecast, table)
    # Trials are cheapest under a split that their sample of the origins allows.
    for max_origins, trial in product([MAX_TRIAL_ORIGINS, None], trials):
        if can_split(trial, table.histories, plan, max_origins):
            return trial
    return trials[-1]


def _search_settings(search: SettingSearch, table: SeriesTable) -> None:
    """Try each level with each transform, and then other numbers of lags."""
    forecast = search.best.config.forecast
    assert forecast is not None
    levels = ["last"]
    if forecast.seasons:
        levels.append("seasonal")
    if max(len(history) for history in table.histories) <= MAX_TIMES_FOR_SMOOTHING:
        levels.append("smoothed")
    level_changes = search.alternatives("forecast", "level", levels)
    # Without a level the model needs an intercept, and one intercept cannot suit many series.
    if len(table.histories) == 1 and level_changes != [{}]:
        (intercept,) = search.alternatives("model", "intercept", [True])
        level_changes.append({("forecast", "level"): "none"} | intercept)
    transforms = ["none", "sqrt", "log"] if _is_never_negative(table) else ["none"]
    transform_changes = search.alternatives("data", "target_transform", transforms)
    search.choose(level | other for level, other in product(level_changes, transform_changes))
    lag_counts = [max(2, forecast.lags // 3), 2 * forecast.lags]
    search.choose(search.alternatives("forecast", "lags", lag_counts))


def _usual_lags(table: SeriesTable) -> int:
    """Return the number of lags to start from, which is larger for more history."""
    longest = max(len(history) for history in table.histories)
    value_count = sum(len(history) for history in table.histories)
    if longest > 2000:
        return 24
    return 12 if longest > 60 and value_count > 300 else 4


def _calendar_cycles(table: SeriesTable, seasons: tuple[int, ...]) -> tuple[Cycle, ...]:
    """Return the cycles of the calendar whose waves suit the series."""
    grid = table.layout.grid
    if not grid.has_dates:
        return ()
    if grid.unit == "month":
        cycles: list[Cycle] = ["year"] if seasons and len(table.histories) == 1 else []
    else:
        lengths = [season * grid.seconds_per_step for season in seasons]
        cycles = ["day"] if seasons else []
        if np.isclose(lengths, WEEK).any() or (grid.unit == "weekday" and seasons):
            cycles.append("week")
        if _days(table) > MIN_DAYS_FOR_YEARLY_WAVES and grid.unit != "weekday":
            cycles.append("year")
    return tuple(cycle for cycle in cycles if harmonic_count(cycle, grid))


def _days(table: SeriesTable) -> float:
    """Return the number of days that the longest series spans."""
    longest = max(len(history) for history in table.histories)
    return longest * table.layout.grid.seconds_per_step / DAY


def _is_never_negative(table: SeriesTable) -> bool:
    return all(np.nanmin(history.target) >= 0 for history in table.histories)
