"""Partial dependence: the mean prediction if all rows had the same cell in one column."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dates import calendar
from elmctl.data.dates.styles import DAY, HOUR
from elmctl.data.encoding import CategoricalInput, DateInput, Encoding, NumericInput
from elmctl.model.background import Cells, ColumnPlaces
from elmctl.model.fitted import FittedModel
from elmctl.nodes.changed_inputs import CachedNetwork
from elmctl.targets.protocol import PLAIN_PREDICTIONS

# The predictions of this many rows are averaged at each point of a curve.
AVERAGED_ROWS = 64
CURVE_POINTS = 24
MAX_CATEGORIES = 10
# A curve leaves out this share of the rows at each end, so that far values do not squeeze it.
TAIL_SHARE = 0.01
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True, eq=False)
class _Axis:
    """The points at which one column is tried.

    Attributes
    ----------
    kind
        "number", "category", or the part of a date that varies.
    places
        What each point stands for: a number in the column's units, or a text.
    shares
        The share of the rows that lie at each point, or nearest to it.
    span, inputs
        The inputs that vary, and their (points, inputs) values.
    codes
        For a column with a category table, each point's category code.
    """

    kind: str
    places: Sequence[float | str]
    shares: Floats
    span: slice
    inputs: Floats
    codes: Sequence[int] = ()


def effect_curves(model: FittedModel, sample: Cells, names: Sequence[str]) -> list[dict[str, Any]]:
    """Return a curve for each of the named columns, as the records of diagnostics.json.

    A date is drawn along whichever of its hour, weekday, season and trend matters most.
    """
    encoding = model.encoding
    averaged = sample[np.linspace(0, len(sample) - 1, min(len(sample), AVERAGED_ROWS)).astype(int)]
    network = CachedNetwork(model.network, averaged.network_inputs(encoding))
    places = ColumnPlaces(encoding)
    dependent_inputs = encoding.dependent_inputs
    positions = {column.name: position for position, column in enumerate(encoding.inputs)}

    def mean_predictions(column: int, axis: _Axis) -> Floats:
        """Return the (points, outputs) mean predictions or probabilities along an axis."""
        changed = dependent_inputs[column]
        cells = averaged[np.arange(len(averaged))]
        means = []
        for point, inputs in enumerate(axis.inputs):
            cells.inputs[:, axis.span] = inputs
            if len(axis.codes):
                cells.categories[:, places.of_categories == column] = axis.codes[point]
            outputs = network.outputs_after(changed, cells.network_inputs(encoding)[:, changed])
            means.append(model.targets.explained_values(outputs).mean(axis=0))
        return np.array(means)

    curves = []
    for name in names:
        column = positions[name]
        tried = [(axis, mean_predictions(column, axis)) for axis in _axes(encoding, column, sample)]
        if not tried:
            continue
        axis, means = max(tried, key=lambda pair: np.ptp(pair[1], axis=0).max())
        output = _output_to_draw(model, means)
        curves.append(
            {
                "column": name,
                "along": axis.kind,
                "output": model.targets.output_names[output],
                "places": list(axis.places),
                "predictions": means[:, output].tolist(),
                "shares": axis.shares.tolist(),
            }
        )
    return curves


def _output_to_draw(model: FittedModel, means: Floats) -> int:
    """Return the first target, the positive class, or of many classes the one that moves most."""
    if model.targets.task == "classification" and means.shape[1] > 2:
        return int(np.ptp(means, axis=0).argmax())
    return int(model.targets.explained_outputs(means, PLAIN_PREDICTIONS)[0, 0])


def _axes(encoding: Encoding, position: int, sample: Cells) -> list[_Axis]:
    """Return the ways to vary one column: one for each part of a date, and else a single one."""
    column = encoding.inputs[position]
    span = encoding.input_slices[position]
    if isinstance(column, DateInput):
        return _date_axes(column, span, sample)
    if isinstance(column, NumericInput) and not column.is_coded:
        grid, shares = _grid(sample.inputs[:, span.start])
        places = (grid * column.scale + column.centre).tolist()
        return [_Axis("number", places, shares, span, grid[:, None])]

    if column.is_coded:
        codes = sample.categories[:, encoding.coded_inputs.index(column)]
    else:
        flags = sample.inputs[:, span]
        codes = np.where(flags.any(axis=1), flags.argmax(axis=1), -1)
    known = column.known_levels if isinstance(column, CategoricalInput) else column.codes or ()
    labels = [*map(str, known), "(missing)"]
    distinct, rows, counts = np.unique(codes, return_index=True, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")
    shown = commonest[distinct[commonest] >= 0][:MAX_CATEGORIES]
    names = [labels[code] for code in distinct[shown]]
    inputs = sample.inputs[rows[shown], span]
    shown_codes = distinct[shown].tolist() if column.is_coded else ()
    axis = _Axis("category", names, counts[shown] / len(codes), span, inputs, shown_codes)
    return [axis] if len(shown) else []


def _grid(values: Floats) -> tuple[Floats, Floats]:
    """Return ascending points that cover the values, and the share of them nearest to each."""
    grid = np.unique(values)
    if len(grid) > CURVE_POINTS:
        low, high = np.quantile(values, [TAIL_SHARE, 1 - TAIL_SHARE])
        grid = np.unique(np.linspace(low, high, CURVE_POINTS))
    nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, values)
    return grid, np.bincount(nearest, minlength=len(grid)) / len(values)


def _date_axes(column: DateInput, span: slice, sample: Cells) -> list[_Axis]:
    """Return an axis for each part of a date column, with the points at which there are rows."""
    has_date = sample.inputs[:, span].any(axis=1)
    if not has_date.any():
        return []
    axes = []
    for part, within in column.part_slices.items():
        part_span = slice(span.start + within.start, span.start + within.stop)
        seen = sample.inputs[has_date, part_span]
        if part == "trend":
            grid, shares = _grid(seen[:, 0])
            seconds = (grid * column.scale + column.centre).round().astype("datetime64[s]")
            axes.append(_Axis(part, seconds.astype(str).tolist(), shares, part_span, grid[:, None]))
            continue
        names, seconds = _cycle_points(part)
        inputs = calendar.cycle_inputs(part, seconds)
        nearest = np.square(seen[:, None] - inputs).sum(axis=2).argmin(axis=1)
        shares = np.bincount(nearest, minlength=len(names)) / len(seen)
        kept = np.flatnonzero(shares)
        axes.append(
            _Axis(part, [names[i] for i in kept.tolist()], shares[kept], part_span, inputs[kept])
        )
    return axes


def _cycle_points(part: calendar.Part) -> tuple[Sequence[str], Floats]:
    """Return the names and the times of the hours of a day, the weekdays, or the months."""
    if part == "hour":
        return [f"{hour:02}" for hour in range(24)], np.arange(24.0) * HOUR
    if part == "weekday":
        days = np.arange(7.0) - calendar.FIRST_WEEKDAY
        return [name[:3] for name in calendar.WEEKDAYS], days * DAY
    return MONTHS, (np.arange(12) + 0.5) * calendar.YEAR / 12
