"""Figures of the steps of runs, comparisons and sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from elmctl.display.report.figures.style import (
    ACTION_COLOURS,
    DATA_COLOUR,
    GUIDE_COLOUR,
    HIGHLIGHT_COLOUR,
    Picture,
    choose_scale,
    engine_colour,
    new_axes,
)
from elmctl.fitting.safeguards import MAX_DRIFT
from elmctl.results.serialise import Row
from elmctl.summaries.comparison import VariantSummary
from elmctl.summaries.record import required

# The markers of more steps than this would merge into a thick line, and are left out.
MAX_STEP_MARKERS = 150

_LINE_WIDTH = 1.2
_MAX_LINE_WIDTH = 5
# Four legend labels of up to this length fit side by side.
_MAX_SHORT_LABEL_LENGTH = 15
_LABEL_BY_ACTION = {"grow": "growth", "prune": "pruning", "tune": "tuning"}
_LINE_STYLE_BY_ACTION = {"grow": "-", "prune": "--"}


@dataclass(frozen=True)
class Series:
    """One curve of a figure: a column of a run's steps, to be drawn against the number of nodes.

    Attributes
    ----------
    label, colour
        The curve's name in the legend, and its colour.
    steps
        The rows of the run's table of steps.
    column
        The name of the column to draw.
    factor
        What the column is multiplied by, such as 1000 to turn seconds into milliseconds.
    """

    label: str
    colour: str
    steps: list[Row]
    column: str = "val_error"
    factor: float = 1.0

    @property
    def values(self) -> list[float]:
        """The height of the curve at each step. A step that has no value counts as 0."""
        return [self.factor * (step[self.column] or 0.0) for step in self.steps]

    @property
    def points(self) -> list[tuple[int, float]]:
        """The number of nodes and the height of the curve at each step."""
        return list(zip(_column_values(self.steps, "nodes"), self.values, strict=True))


def _column_values(steps: Sequence[Row], column: str) -> list[Any]:
    return [step[column] for step in steps]


def _distinct_actions(steps: Sequence[Row]) -> list[str]:
    """Return the actions that the steps take, such as "grow", in order of first appearance."""
    return list(dict.fromkeys(_column_values(steps, "action")))


def _draw_action_lines(axes: Axes, series: Series, action: str, **line_style: Any) -> None:
    """Draw the parts of a curve that one action made: a line into each step that it took.

    Drawing a curve action by action lets growth and pruning have different styles.
    """
    segments = []
    for segment, end_step in zip(pairwise(series.points), series.steps[1:], strict=True):
        if end_step["action"] == action:
            segments.append(segment)
    axes.add_collection(LineCollection(segments, color=series.colour, **line_style))


def _draw_action_markers(axes: Axes, series: Series, action: str) -> None:
    """Mark each step of one action on a curve, unless there are too many to tell apart."""
    points = [
        point
        for point, step in zip(series.points, series.steps, strict=True)
        if step["action"] == action
    ]
    if 0 < len(points) <= MAX_STEP_MARKERS:
        node_counts, values = zip(*points, strict=True)
        marker = "D" if action == "tune" else "o"
        axes.plot(node_counts, values, marker, markersize=2.5, color=series.colour)


def _add_legend_entry(axes: Axes, label: str, **line_style: Any) -> None:
    """Add a line without points, to give a curve that is drawn in parts a single legend entry."""
    axes.plot([], [], label=label, **line_style)


def plot_error_by_nodes(steps: list[Row], selected_step: int | None, metric: str) -> Picture:
    """Draw a run's validation error, coloured by action, and its training error in grey.

    A star marks `selected_step`, which counts from 1 and is None if no model was selected.
    """
    figure, axes = new_axes("nodes", metric.replace("_", " "))
    training = Series("", GUIDE_COLOUR, steps, "train_error")
    for action in _distinct_actions(steps):
        validation = Series("", ACTION_COLOURS.get(action, DATA_COLOUR), steps)
        _draw_action_lines(axes, validation, action, label=_LABEL_BY_ACTION.get(action, action))
        _draw_action_markers(axes, validation, action)
        _draw_action_lines(axes, training, action, alpha=0.8, linewidth=1)
    _add_legend_entry(axes, "training error", color=GUIDE_COLOUR, linewidth=1)
    if selected_step and 1 <= selected_step <= len(steps):
        step = steps[selected_step - 1]
        point = (step["nodes"], step["val_error"])
        axes.plot(*point, "*", color=HIGHLIGHT_COLOUR, markersize=11, label="selected")
    errors = _column_values(steps, "val_error") + _column_values(steps, "train_error")
    choose_scale(axes, "x", _column_values(steps, "nodes"))
    choose_scale(axes, "y", errors)
    axes.autoscale_view()
    figure.legend(loc="outside upper center", ncols=5, columnspacing=1, handlelength=1.4)
    return Picture("error", "Validation error against nodes", figure)


def plot_series_by_nodes(
    name: str, caption: str, y_label: str, curves: Sequence[Series]
) -> Picture:
    """Draw several curves against the number of nodes, with growth solid and pruning dashed.

    Anything but validation error, such as time or drift, gets a logarithmic axis. The figure whose
    `name` is "drift" also shows the limit above which a fit's rounding error is repaired.
    """
    figure, axes = new_axes("nodes", y_label.replace("_", " "))
    shows_errors = curves[0].column == "val_error"
    # Exact engines have the same errors. Each such curve is thinner than the one that it is drawn
    # over, so that all stay visible.
    first_width = min(_MAX_LINE_WIDTH, _LINE_WIDTH * len(curves)) if shows_errors else _LINE_WIDTH
    widths = np.linspace(first_width, _LINE_WIDTH, len(curves)).tolist()
    node_counts = []
    values = []
    for series, width in zip(curves, widths, strict=True):
        for action in _distinct_actions(series.steps):
            line_style = _LINE_STYLE_BY_ACTION.get(action, ":")
            _draw_action_lines(axes, series, action, linestyle=line_style, linewidth=width)
            _draw_action_markers(axes, series, action)
        _add_legend_entry(axes, series.label, color=series.colour)
        node_counts += _column_values(series.steps, "nodes")
        values += series.values
    if name == "drift":
        axes.axhline(
            MAX_DRIFT, color=GUIDE_COLOUR, linestyle="--", linewidth=1, label="repair limit"
        )
        values.append(MAX_DRIFT)
    choose_scale(axes, "x", node_counts)
    choose_scale(axes, "y", values, prefer_log=not shows_errors)
    axes.autoscale_view()
    labels_are_short = all(len(series.label) <= _MAX_SHORT_LABEL_LENGTH for series in curves)
    figure.legend(loc="outside upper center", ncols=4 if labels_are_short else 2)
    if any("prune" in _distinct_actions(series.steps) for series in curves):
        caption += ": growth solid, pruning dashed"
    return Picture(name, caption, figure)


def plot_total_times(variants: Sequence[VariantSummary]) -> Picture:
    """Draw a bar for each engine's total time, with the part spent in the engine in colour.

    No engine among `variants` may have failed, since it would have no times.
    """
    figure, axes = new_axes("seconds", "", height=1.4 + 0.4 * len(variants))
    names = [variant.name for variant in variants]
    engine_seconds = [required(variant.update_s, "update_s") for variant in variants]
    total_seconds = [required(variant.total_s, "total_s") for variant in variants]
    total_bars = axes.barh(names, total_seconds, color=GUIDE_COLOUR, alpha=0.5)
    axes.bar_label(total_bars, fmt="%.3g", padding=3)
    axes.barh(names, engine_seconds, color=[engine_colour(name) for name in names])
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.grid(False, axis="y")
    return Picture("total", "Total time, with the engine's part in colour", figure)
