"""A plot of a forecast with its history and its band, drawn in characters for a terminal."""

from elmctl.display.character_plot import PLOT_HEIGHT, PLOT_WIDTH, Axis, Canvas
from elmctl.display.console import wrap_text
from elmctl.display.wording import describe_band, describe_pictured
from elmctl.summaries.forecast import PicturedForecast
from elmctl.text import printable

# The history is cut to this many horizons, unless the plot has a column for each of more times.
PLOTTED_HORIZONS = 2

_ACTUAL_MARK = "o"
_FORECAST_MARK = "*"
_BAND_MARK = ":"


def draw_forecast(picture: PicturedForecast, target: str, series_count: int) -> str:
    """Return the plot of one forecast of the column `target`, with its title, legend and axes.

    The title says so if the series is only one of `series_count`.
    """
    horizon = len(picture.forecast)
    history_length = max(PLOTTED_HORIZONS * horizon, PLOT_WIDTH - horizon)
    origin = picture.origin_index
    first = max(0, origin + 1 - history_length)
    actual = {
        index: value
        for index, value in enumerate(picture.values)
        if index >= first and value is not None
    }
    values = [*actual.values(), *picture.forecast, *picture.low, *picture.high]
    canvas = Canvas(
        Axis(first, origin + horizon, PLOT_WIDTH), Axis(min(values), max(values), PLOT_HEIGHT)
    )
    for index, (low, high) in enumerate(zip(picture.low, picture.high, strict=True), origin + 1):
        canvas.mark_range(_BAND_MARK, index, low, high)
    for index, value in actual.items():
        canvas.mark(_ACTUAL_MARK, index, value)
    for index, value in enumerate(picture.forecast, origin + 1):
        canvas.mark(_FORECAST_MARK, index, value)

    title = describe_pictured(picture, target)
    if series_count > 1:
        title += f" (one of {series_count:,} series)"
    legend = f"{_ACTUAL_MARK} actual  {_FORECAST_MARK} forecast"
    if picture.coverage:
        legend += f"  {_BAND_MARK} {describe_band(picture.coverage)}"
    plot = canvas.lines(str(picture.times[first]), "", str(picture.forecast_times[-1]))
    return "\n".join([wrap_text(printable(title)), legend, *plot])
