"""Figures of a forecasting model: forecasts against time, and errors by step ahead."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from elmctl.arrays import Array
from elmctl.display.report.figures.style import (
    DATA_COLOUR,
    FORECAST_COLOUR,
    GUIDE_COLOUR,
    Picture,
    choose_scale,
    new_axes,
    short_label,
)
from elmctl.display.wording import describe_band, describe_pictured
from elmctl.summaries.forecast import ForecasterErrors, ForecastSummary, PicturedForecast, Time

# The markers of more steps ahead than this would merge into a thick line, and are left out.
MAX_MARKED_STEPS = 30

_BAND_OPACITY = 0.22
_NAIVE_LINE_STYLES = ("--", ":")


def plot_forecast(
    number: int, picture: PicturedForecast, target: str, summary: ForecastSummary
) -> Picture:
    """Draw a series up to an origin, the forecast with its band, and any values that followed."""
    all_times, zone = _plottable_times([*picture.times, *picture.forecast_times])
    times, forecast_times = np.split(all_times, [len(picture.times)])
    time_label = short_label(summary.time or "row") + (f" ({zone})" if zone else "")
    figure, axes = new_axes(time_label, short_label(target))

    values = np.array(picture.values, dtype=float)
    axes.axvline(times[picture.origin_index], color=GUIDE_COLOUR, linewidth=0.8)
    axes.plot(times, values, color=DATA_COLOUR, linewidth=1, label="actual")
    # A line cannot show a value that has a gap on both sides.
    is_gap = np.pad(np.isnan(values), 1, constant_values=True)
    is_alone = is_gap[:-2] & is_gap[2:]
    axes.plot(times[is_alone], values[is_alone], ".", color=DATA_COLOUR, markersize=3)

    line_style = _line_style(len(forecast_times), FORECAST_COLOUR)
    axes.plot(forecast_times, picture.forecast, label="forecast", **line_style)
    if picture.coverage:
        edges = (forecast_times, picture.low, picture.high)
        band_style: dict[str, Any] = {
            "color": FORECAST_COLOUR,
            "alpha": _BAND_OPACITY,
            "label": describe_band(picture.coverage),
        }
        if len(forecast_times) == 1:
            axes.vlines(*edges, linewidth=6, **band_style)
        else:
            axes.fill_between(*edges, linewidth=0, **band_style)
    _set_time_ticks(axes, all_times)
    figure.legend(loc="outside upper right", ncols=3)
    return Picture(f"forecast-{number}", describe_pictured(picture, target), figure)


def plot_errors_by_step(errors: list[ForecasterErrors], metric: str, part: str) -> Picture:
    """Draw the model's error at each step ahead, and then those of the naive forecasts.

    `part` names the origins that the errors are from, and is "validation" or "test".
    """
    figure, axes = new_axes("steps ahead", metric)
    model, *naive = errors
    steps = list(range(1, len(model.by_step) + 1))
    styles = [_line_style(len(steps), FORECAST_COLOUR)]
    for dashes in _NAIVE_LINE_STYLES[: len(naive)]:
        styles.append(_line_style(len(steps), DATA_COLOUR) | {"linestyle": dashes, "zorder": 1})
    for each, style in zip(errors, styles, strict=True):
        axes.plot(steps, np.array(each.by_step, dtype=float), label=each.name, **style)
    axes.set_ylim(bottom=0)
    choose_scale(axes, "x", steps)
    figure.legend(loc="outside upper right", ncols=len(errors))
    return Picture(f"{part}-by-step", f"{part.capitalize()} error by step ahead", figure)


def _line_style(step_count: int, colour: str) -> dict[str, Any]:
    """Return the style of a line over the steps ahead, which has markers if they are few."""
    marker = "o" if step_count <= MAX_MARKED_STEPS else ""
    return {"color": colour, "linewidth": 1.3, "marker": marker, "markersize": 2.5}


def _plottable_times(times: Sequence[Time]) -> tuple[Array, str | None]:
    """Return times as numpy's dates or as numbers, and the name of their offset if they have one.

    All times are put on the clock of the last, so that a change to summer time leaves no jump.
    """
    if not isinstance(times[-1], str):
        return np.array(times), None
    dates = [datetime.fromisoformat(str(time)) for time in times]
    last = dates[-1]
    if last.tzinfo:
        dates = [date.astimezone(last.tzinfo).replace(tzinfo=None) for date in dates]
    return np.array(dates, dtype="datetime64[ms]"), last.tzname()


def _set_time_ticks(axes: Axes, times: Array) -> None:
    """Give the time axis short dates that do not overlap, or whole numbers for years and rows."""
    axes.margins(x=0.02)
    if np.issubdtype(times.dtype, np.datetime64):
        locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        formatter = ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(formatter)
    elif np.issubdtype(times.dtype, np.integer):
        axes.locator_params("x", integer=True)
