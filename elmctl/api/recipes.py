"""`elmctl init --horizon`, from Python."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from elmctl.api.notices import log_notes
from elmctl.api.series_frames import Pandas, categorical_columns, training_frame
from elmctl.config.forecast import Forecast
from elmctl.config.fragments import CommandSettings
from elmctl.config.overrides import Override
from elmctl.config.schema import IN_A_FRAME, Data, ModelSettings, Validation
from elmctl.errors import InputError
from elmctl.keys import Section
from elmctl.rows.blas_threads import single_threaded_blas
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.recipe.forecast import design_forecast_recipe


def forecast_config(
    data: Pandas | str | os.PathLike[str],
    target: str,
    horizon: int,
    *,
    time: str | None = None,
    series: str | None = None,
    known: str | Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Choose a config that forecasts a series, as the command `elmctl init --horizon` does.

    Parameters
    ----------
    data : DataFrame, Series or path
        The history. The times and the series may be in the index.
    target : str
        The column to forecast. A pandas Series gets this name.
    horizon : int
        How many time steps to forecast.
    time, series : str, optional
        The time column, if it is unclear, and the column that tells many series apart.
    known : str or list of str, optional
        The columns whose future values will be known.
    overrides : dict, optional
        Values to keep, by dotted key under data, forecast, validation or model.

    Returns
    -------
    dict
        A config for `run`. Unless `data` is a path, give it to `run` too.

    Raises
    ------
    InputError
        If the data or a setting is at fault.

    Examples
    --------
    >>> config = elmctl.forecast_config(sales, "units", horizon=14)
    >>> elmctl.run(config, data=sales).model.forecast(sales)
    """
    if not isinstance(data, Pandas | str | os.PathLike):
        raise InputError("data must be a DataFrame, a Series or a path.")
    path = IN_A_FRAME if isinstance(data, Pandas) else os.fspath(data)
    arguments = {"data.path": path, "data.target": target, "forecast.horizon": horizon}
    roles = {"forecast.time": time, "forecast.series": series, "forecast.known": known}
    keys = {**arguments, **roles, **(overrides or {})}
    changes = [Override.from_python(key, value) for key, value in keys.items()]
    settings = CommandSettings(changes, ("data", "forecast", "validation", "model"))
    data_section = settings.section("data", Data)
    forecast = settings.section("forecast", Forecast)
    validation = settings.section("validation", Validation)
    model = settings.section("model", ModelSettings)

    frame = None
    if isinstance(data, Pandas):
        frame = training_frame(data, data_section, forecast)
        if categorical := categorical_columns(frame, data_section, forecast):
            data_section = data_section.model_copy(update={"categorical": tuple(categorical)})
    budget = MemoryBudget.for_one_pass(settings.memory_limit)
    with single_threaded_blas():
        recipe = design_forecast_recipe(data_section, forecast, validation, model, budget, frame)
    log_notes(*recipe.notes)

    sections = recipe.settings
    schedule = [_given_keys(action) for action in sections.pop("schedule")]
    config: dict[str, Any] = {name: _given_keys(section) for name, section in sections.items()}
    if frame is not None:
        del config["data"]["path"]
    if settings.memory_limit:
        config["compute"] = {"memory_limit": f"{settings.memory_limit // 10**6}MB"}
    return config | {"schedule": schedule}


def _given_keys(section: Section) -> dict[str, Any]:
    return section.model_dump(mode="json", exclude_unset=True, exclude_none=True)
