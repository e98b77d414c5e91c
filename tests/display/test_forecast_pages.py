"""What the pages, the terminal plot and the report show of a forecast."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from elmctl.display.forecast_plot import draw_forecast
from elmctl.display.pages.forecast import step_error_grid
from elmctl.results.stored import StoredResult
from elmctl.summaries.forecast import ForecasterErrors, ForecastSummary, PicturedForecast
from tests.support import summary, write_config

HORIZON = 16
DAYS = pd.date_range("2020-01-01", periods=260)
SHOPS = ["<b>$x$", "south"]


@pytest.fixture
def panel():
    """Write two weekly series and a config that forecasts them."""
    noise = np.random.default_rng(0).normal(size=2 * len(DAYS))
    table = pd.DataFrame({"day": np.tile(DAYS, 2), "shop": np.repeat(SHOPS, len(DAYS))})
    table["y"] = 50 + 10 * table["day"].dt.day_of_week + noise
    write_config(
        [{"grow": 20, "activation": "linear"}],
        table,
        data={"test": 0.2},
        forecast={"horizon": HORIZON, "series": "shop", "seasons": [7], "level": "seasonal"},
        validation={"method": "holdout", "split": "forward", "metric": "mae"},
    )
    return table


def pictured(values, forecast, first_ahead, band=0.0, times=None):
    """Return a picture of values at the times from 0, with a forecast from `first_ahead` on."""
    times = times or list(range(first_ahead + len(forecast)))
    return PicturedForecast(
        series="",
        times=times[: len(values)],
        values=values,
        forecast_times=times[first_ahead:],
        forecast=forecast,
        coverage=0.8 if band else None,
        low=[value - band for value in forecast] if band else [],
        high=[value + band for value in forecast] if band else [],
    )


@pytest.mark.parametrize(
    ("horizon", "steps"),
    [
        (1, "1"),
        (4, "1,2,3,4,all 4"),
        (48, "1,2,3,6,12,18,24,30,36,42,48,all 48"),
        (500, "1,2,3,100,200,300,400,500,all 500"),
        (31, "1,2,3,4,8,12,16,20,24,28,31,all 31"),
    ],
)
def test_a_long_horizon_is_thinned_and_each_row_keeps_its_own_error(horizon, steps):
    errors = [ForecasterErrors(name="model", error=1, by_step=list(range(1, horizon + 1)))]
    rows = step_error_grid(errors, "mae").rows
    assert [step for step, _ in rows] == steps.split(",")
    assert all(float(step) == float(error) for step, error in rows if step.isdigit())
    assert len(step_error_grid(errors, "mae", every_step=True).rows) == horizon + (horizon > 1)


def test_the_terminal_plot_puts_history_forecast_band_and_later_values_in_their_cells():
    picture = pictured([0.0] * 60 + [None, 2.0, 3.0], [6.0, 6.0], first_ahead=62, band=2)
    title, legend, *plot, _, labels = draw_forecast(picture, "y", 3).splitlines()
    assert title == "Forecast of y from origin 61 (one of 3 series)"
    assert legend.endswith(": 80% interval")
    cells = [line.partition("|")[2].ljust(64) for line in reversed(plot)]
    columns = ["".join(column) for column in zip(*cells, strict=True)]
    assert columns[59:] == ["o        ", "         ", "  o      ", "   o::*::", "    ::*::"]
    assert labels.split() == ["0", "63"]


def test_a_constant_series_can_be_plotted():
    assert "5.000 |o" in draw_forecast(pictured([5.0] * 3, [5.0], first_ahead=3), "y", 1)


def test_the_pages_speak_of_forecasts_and_plot_them_only_on_a_terminal(elmctl, panel, monkeypatch):
    plan = elmctl("validate", "config.yaml").out
    assert "forecast of y, by mae" in plan
    assert "16 steps of 1 day ahead, for 2 series, with a season of 7 steps" in plan
    page = elmctl("run", "config.yaml").out
    stored = summary()
    model, _, seasonal = stored["forecast"]["test"]
    assert f"the seasonal naive forecast gives {seasonal['error']:.3f}" in page
    closing_rows = [line.split() for line in page.splitlines() if "all 16" in line]
    assert float(closing_rows[1][2]) == pytest.approx(model["error"], rel=1e-3)
    assert f"{stored['measures']['test']['metrics']['smape']:.2f}% in the test" in page
    assert "training origins" in page
    assert "rows" not in page and "the mean" not in page and "o actual" not in page

    forecast = ("forecast", "runs/001", "data.csv")
    piped = elmctl(*forecast).out
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert elmctl(*forecast, "--format", "csv").out == piped
    plot = elmctl(*forecast).out.removeprefix(piped)
    assert plot.startswith(f"\nForecast of y for '<b>$x$' from origin {DAYS[-1].date()} (one of 2")
    assert plot.isascii()
    backtest = elmctl(*forecast, "--from", "2020-08-01", "--out", "backtest.csv").out
    assert f"from origin {DAYS[-1 - HORIZON].date()}" in backtest
    assert "o actual" in elmctl("run", "--resume", "--out", "runs/001").out


def test_the_report_draws_the_stored_forecasts_against_their_dates(elmctl, panel):
    pytest.importorskip("matplotlib")
    from elmctl.display.report.sections import report_sections

    elmctl("run", "config.yaml")
    [section] = report_sections([StoredResult.open(Path("runs/001"))])
    figures = {picture.name: picture.figure for picture in section.pictures}
    assert list(figures) == [
        "forecast-1",
        "forecast-2",
        "validation-by-step",
        "test-by-step",
        "error",
    ]
    lines = {line.get_label(): line for line in figures["forecast-2"].axes[0].lines}
    south = panel[panel["shop"] == "south"].set_index("day")["y"]
    assert lines["actual"].get_ydata() == pytest.approx(south[lines["actual"].get_xdata()].tolist())
    rows = json.loads(elmctl("forecast", "runs/001", "data.csv", "--format", "json").out)[HORIZON:]
    assert lines["forecast"].get_ydata() == pytest.approx([row["y"] for row in rows])
    assert list(lines["forecast"].get_xdata()) == [np.datetime64(row["day"]) for row in rows]
    assert len(section.details[-1].blocks[1].rows) == HORIZON + 1


def test_a_change_to_summer_time_leaves_the_plotted_times_evenly_spaced():
    pytest.importorskip("matplotlib")
    from elmctl.display.report.figures.forecast import plot_forecast

    hours = ["01:00+01:00", "03:00+02:00", "04:00+02:00"]
    picture = pictured([1.0, 2.0], [3.0], 2, times=[f"2024-03-31T{hour}" for hour in hours])
    [axes] = plot_forecast(1, picture, "y", ForecastSummary.model_construct(time="at")).figure.axes
    [actual] = [line for line in axes.lines if line.get_label() == "actual"]
    assert list(np.datetime_as_string(actual.get_xdata(), "h")) == [
        "2024-03-31T02",
        "2024-03-31T03",
    ]
    assert axes.get_xlabel() == "at (UTC+02:00)"
