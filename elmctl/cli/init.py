"""`elmctl init`: read a table, and write a config with settings that suit it."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import print_notes, write_result
from elmctl.errors import InputError
from elmctl.files import format_path, refuse_overwriting_input, write_text

if TYPE_CHECKING:
    from elmctl.config.forecast import Forecast
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Data, Validation
    from elmctl.studies.recipe.design import Recipe

DEFAULT_OUT = Path("config.yaml")


def init(
    data: options.DataFile,
    target: options.Targets,
    task: options.TaskOption = options.Task.auto,
    horizon: Annotated[
        int | None, typer.Option(metavar="H", help="Forecast the target's next H time steps.")
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="With --horizon: the time column. Default: it is detected."
        ),
    ] = None,
    series: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="With --horizon: the column that names each row's series, if there are several.",
        ),
    ] = None,
    known: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="With --horizon: a column whose future values will be known. Repeatable.",
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Set a config key under data, forecast, validation, model or select, as in "
            "validation.group=site. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The config file to write.")
    ] = DEFAULT_OUT,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented config that suits a table."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Data, Select, Validation
    from elmctl.studies.recipe.printing import recipe_yaml
    from elmctl.tables.source import STANDARD_INPUT

    settings = CommandSettings(
        overrides or (), ("data", "forecast", "validation", "model", "select")
    )
    data_section = settings.section("data", Data, path=data, target=target, task=task.value)
    if data_section.path == STANDARD_INPUT:
        raise InputError("a config needs a file to point at. Save the table first.")
    validation = settings.section("validation", Validation)
    _check_destination(out, force, data_section, validation)

    forecast = _forecast_section(settings, horizon=horizon, time=time, series=series, known=known)
    if forecast is None:
        recipe = _design_recipe_for_table(data_section, validation, settings)
    else:
        recipe = _design_recipe_for_series(data_section, forecast, validation, settings)
    recipe = recipe.with_selection(settings.section("select", Select))
    print_notes(*recipe.notes)
    write_text(out, recipe_yaml(recipe, out.parent, settings.memory_limit), make_folder=True)
    write_result(f"Wrote {format_path(out)}. Next: elmctl run {shlex.quote(format_path(out))}\n")


def _check_destination(out: Path, force: bool, data: "Data", validation: "Validation") -> None:
    """Raise InputError if the new config must not be written to `out`.

    A data file is never replaced. Any other existing file is replaced only with --force.
    """
    from elmctl.globs import matching_files

    data_files: list[str] = []
    for path in (data.path, data.test, validation.path):
        # The last two may be unset, and `data.test` may be a share of the rows instead of a path.
        if isinstance(path, str):
            data_files += matching_files(path)
    refuse_overwriting_input(out, data_files, "the data")
    if os.path.lexists(out) and not force:
        raise InputError(
            f"{format_path(out)} exists. Add --force to replace it, or choose another --out."
        )


def _forecast_section(settings: "CommandSettings", **flags: object) -> "Forecast | None":
    """Return the forecast settings that the flags and --set give, or None if they give none."""
    from elmctl.config.forecast import MAX_HORIZON, Forecast

    given = {key: value for key, value in flags.items() if value is not None}
    overridden = settings.given_keys("forecast")
    if not given and not overridden:
        return None
    if "horizon" not in (*given, *overridden):
        flag = f"--{next(iter(given))}" if given else f"--set forecast.{overridden[0]}"
        raise InputError(f"{flag} is for forecasts. Add --horizon H, the number of steps ahead.")
    if given.get("horizon", 1) not in range(1, MAX_HORIZON + 1):
        raise InputError(f"--horizon must be from 1 to {MAX_HORIZON:,} steps.")
    return settings.section("forecast", Forecast, **given)


def _design_recipe_for_series(
    data: "Data", forecast: "Forecast", validation: "Validation", settings: "CommandSettings"
) -> "Recipe":
    """Read the table as series, and return the recipe of a config that forecasts them."""
    from elmctl.config.schema import ModelSettings
    from elmctl.storage.budget import MemoryBudget
    from elmctl.studies.recipe.forecast import design_forecast_recipe

    model = settings.section("model", ModelSettings)
    budget = MemoryBudget.for_one_pass(settings.memory_limit)
    return design_forecast_recipe(data, forecast, validation, model, budget)


def _design_recipe_for_table(
    data: "Data", validation: "Validation", settings: "CommandSettings"
) -> "Recipe":
    """Read the table, and return the recipe: the settings and schedule of a config that suits it.

    Any key that the user fixed with --set, under data, validation or model, keeps its value.
    """
    from elmctl.config.schema import ModelSettings, Select
    from elmctl.data.training_table import TrainingTable, read_training_table
    from elmctl.storage.budget import MemoryBudget
    from elmctl.studies.recipe.design import design_recipe

    model = settings.section("model", ModelSettings)
    budget = MemoryBudget.for_one_pass(settings.memory_limit)

    def read_table(data: "Data", group: int | str | None, order: int | str | None) -> TrainingTable:
        return read_training_table(
            data, budget, group, order, targets_from_command_line=True, use_dates_and_one_hot=True
        )

    recipe = design_recipe(data, validation, model, Select(), read_table, budget)
    return recipe.balancing_rare_classes()
