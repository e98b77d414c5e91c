"""Reading a later table for a saved model, and pointing out values that it cannot follow."""

import numpy as np

from elmctl.config.schema import Reading
from elmctl.forecasting.encoding import ForecastEncoding
from elmctl.forecasting.later_origins import in_series
from elmctl.forecasting.reading import SeriesTable, read_later_series
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.reader import TableSource
from elmctl.text import more_cells_suffix, quoted


def read_series_for_model(
    origin: TableSource, reading: Reading, encoding: ForecastEncoding, budget: MemoryBudget
) -> SeriesTable:
    """Read a file or DataFrame as series that a model is to forecast, score or learn."""
    table = read_later_series(origin, reading, encoding.layout, budget)
    _note_unreachable_values(table, encoding)
    return table


def _note_unreachable_values(table: SeriesTable, encoding: ForecastEncoding) -> None:
    """Name the latest value that lies below every forecast that the model can make."""
    mapping = encoding.target_mapping
    floor = float(mapping.floor_values[0]) if mapping.floors else -np.inf
    least = max(floor, 0.0) if mapping.transforms else floor
    needs_positive = mapping.transform == "log" and not mapping.log_shifts[0] and least == 0
    is_too_low = np.less_equal if needs_positive else np.less
    found = [(each, np.flatnonzero(is_too_low(each.target, least))) for each in table.histories]
    found = [(history, indices) for history, indices in found if len(indices)]
    if not found:
        return
    history, indices = max(found, key=lambda pair: pair[0].start + int(pair[1][-1]))
    index = int(indices[-1])
    others = more_cells_suffix(sum(len(each) for _, each in found))
    limit = f"never forecasts less than {least:g}"
    if needs_positive:
        limit = "takes logarithms and must read it as a small positive value"
    table.source.note(
        f"{quoted(table.layout.target)} is {history.target[index]:.12g} at "
        f"{table.layout.grid.label(history.start + index)}{in_series([history])}{others}, but the "
        f"model {limit}, so forecasts may be too high. If the value is wrong, empty its cell; if "
        "it is right, make a new model with `elmctl init` on this history."
    )
