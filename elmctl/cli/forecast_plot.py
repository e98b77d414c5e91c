"""The plot that `elmctl forecast` adds to its table on a terminal."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from elmctl.display.console import is_interactive, write_result

if TYPE_CHECKING:
    from elmctl.arrays import Ints
    from elmctl.forecasting.reading import SeriesTable
    from elmctl.model.fitted import FittedModel


def plot_is_welcome(out: Path | None, output_format: str | None) -> bool:
    """Return whether standard output is a terminal on which no exact format was asked for."""
    prints_table = out is None or str(out) == "-"
    return is_interactive(sys.stdout) and (not prints_table or output_format in (None, "table"))


def print_forecast_plot(
    model: "FittedModel", table: "SeriesTable", origins: "list[Ints]", coverage: float | None
) -> None:
    """Plot the forecast from one of the `origins`, with a band of the usual coverage by default."""
    from elmctl.display.blocks import Drawing
    from elmctl.display.forecast_plot import draw_forecast
    from elmctl.display.terminal import as_terminal
    from elmctl.rows.workers import Workers
    from elmctl.studies.forecast_diagnostics import (
        PICTURED_COVERAGE,
        origin_to_picture,
        picture_forecast,
    )

    history, origin = origin_to_picture(table.histories, origins, model.encoding.outputs)
    with Workers(1) as workers:
        picture = picture_forecast(model, history, origin, workers, coverage or PICTURED_COVERAGE)
    drawing = draw_forecast(picture, table.layout.target, len(table.histories))
    write_result("\n" + as_terminal([Drawing(drawing)]))
