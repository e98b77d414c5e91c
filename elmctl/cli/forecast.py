"""`elmctl forecast`: apply a saved forecasting model to the history in a table."""

from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.cli.forecast_plot import plot_is_welcome, print_forecast_plot
from elmctl.cli.prediction_output import check_destination, print_or_save
from elmctl.cli.stored_runs import check_prediction_options, open_model
from elmctl.display.console import print_notes
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.text import printable

if TYPE_CHECKING:
    from elmctl.forecasting.later_origins import Backtest
    from elmctl.forecasting.time_grid import TimeGrid


def forecast(
    model: options.ModelPath,
    data: Annotated[
        str,
        typer.Argument(
            metavar="DATA",
            help="A table with the history of the series, or - for standard input. If the model "
            "has columns that are known in advance, add their future rows.",
        ),
    ],
    interval: options.Interval = None,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="Run a backtest: make a forecast from this time and from each later one.",
        ),
    ] = None,
    every: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="With --from, forecast from every Nth time only."),
    ] = None,
    out: options.OutTable = None,
    overrides: options.DataOverrides = None,
    output_format: options.OutTableFormat = None,
    threads: options.Threads = None,
) -> None:
    """Forecast the next values of a time series."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading
    from elmctl.forecasting.later_origins import choose_origins
    from elmctl.forecasting.later_series import read_series_for_model
    from elmctl.model.forecast import forecast_encoding_of, forecast_series
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.targets.protocol import PredictionOptions

    settings = CommandSettings(overrides or ())
    reading = settings.section("data", Reading)
    fitted = open_model(model)
    remedy = "Use `elmctl predict`, or make a forecasting config with `elmctl init --horizon H`."
    encoding = forecast_encoding_of(fitted, format_path(model), remedy)
    check_prediction_options(PredictionOptions(coverage=interval), fitted, model)
    backtest = _backtest(start, every, encoding.layout.grid)
    if out is not None:
        check_destination(out, output_format, data, model)

    budget = MemoryBudget.for_one_pass(settings.memory_limit)
    table = read_series_for_model(data, reading, encoding, budget)
    origins = choose_origins(table, encoding, backtest)
    with Workers(threads) as workers:
        forecasts = forecast_series(fitted, table, origins, interval, budget, workers)
    print_notes(*table.source.located_notes())
    print_or_save(forecasts, out, output_format)
    if plot_is_welcome(out, output_format):
        print_forecast_plot(fitted, table, origins, interval)


def _backtest(start: str | None, every: int | None, grid: "TimeGrid") -> "Backtest | None":
    """Return the backtest that --from and --every ask for, or None without them."""
    from elmctl.forecasting.later_origins import Backtest

    if start is None:
        if every is not None:
            raise InputError("--every thins out a backtest. Add --from TIME, or leave it out.")
        return None
    return Backtest(start_position(start, grid), every or 1)


def start_position(start: str, grid: "TimeGrid") -> int:
    """Return the position on the grid of the time that follows --from, or raise `InputError`."""
    try:
        return grid.first_position_from(start)
    except ValueError as error:
        raise InputError(f"--from {printable(start)}: {error}") from None
