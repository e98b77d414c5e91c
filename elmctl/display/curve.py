"""A plot of validation error against the number of nodes, drawn in characters for a terminal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from elmctl.display.blocks import format_number
from elmctl.results.serialise import Row

# The size of the plotting area in characters, without its axes and labels.
PLOT_WIDTH = 64
PLOT_HEIGHT = 9

_MARK_BY_ACTION = {"grow": "+", "prune": "o", "tune": "t"}
_SELECTED_MARK = "*"
_OFF_SCALE_MARK = "^"


@dataclass(frozen=True)
class _Axis:
    """An axis that spreads the values from `low` to `high` over `cell_count` character cells."""

    low: float
    high: float
    cell_count: int
    is_logarithmic: bool = False

    def cell_index(self, value: float) -> int:
        """Return the cell nearest to a value: 0 for `low`, and the last cell for `high`."""
        scale = math.log if self.is_logarithmic else float
        fraction = (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return round(fraction * (self.cell_count - 1))


def needs_log_scale(values: Sequence[float]) -> bool:
    """Return whether the values are positive and would crowd at the low end of a linear axis.

    They crowd if they span more than a factor of 5 and their median lies in the lowest quarter of
    their range. That holds for 10, 20, 40, 80, 160, but not for 10, 50, 90, 130, 170.
    """
    low = min(values)
    high = max(values)
    median = sorted(values)[len(values) // 2]
    return low > 0 and high > 5 * low and median - low < (high - low) / 4


def draw_error_curve(steps: Sequence[Row], selected_step: int, metric: str) -> str:
    """Return the plot of a run's steps, with its legend and axes.

    The result is "" if there is no curve to see, because the steps have fewer than three model
    sizes or all have the same error.
    """
    node_counts = [step["nodes"] for step in steps]
    errors = [step["val_error"] for step in steps]
    if len(set(node_counts)) < 3 or len(set(errors)) < 2:
        return ""
    node_axis = _Axis(min(node_counts), max(node_counts), PLOT_WIDTH, needs_log_scale(node_counts))
    error_axis = _Axis(min(errors), _error_axis_top(errors), PLOT_HEIGHT)
    marks = _marks_by_action(steps)

    legend = [f"{mark} {action}" for action, mark in marks.items()]
    legend.append(f"{_SELECTED_MARK} selected")
    if error_axis.high < max(errors):
        legend.append(f"{_OFF_SCALE_MARK} higher")
    plot = _plot_steps(steps, selected_step, marks, node_axis, error_axis)
    lines = [f"val {metric}:  {'  '.join(legend)}", *_add_axes(plot, node_axis, error_axis)]
    return "\n".join(lines)


def _error_axis_top(errors: Sequence[float]) -> float:
    """Return the highest error that the vertical axis shows.

    The smallest models are often so much worse than the rest that they would flatten the curve. The
    axis therefore spans at most four times the distance from the lowest error to the upper
    quartile. If those are 1.0 and 1.1, it ends at 1.4 even though the first step has an error of 9.
    """
    lowest = min(errors)
    highest = max(errors)
    upper_quartile = sorted(errors)[3 * len(errors) // 4]
    top = min(highest, lowest + 4 * (upper_quartile - lowest))
    return top if top > lowest else highest


def _marks_by_action(steps: Sequence[Row]) -> dict[str, str]:
    """Return the character that plots each action among the steps, in the order of the legend.

    The built-in actions come first. Any other action is plotted as its first letter.
    """
    actions = dict.fromkeys(step["action"] for step in steps)
    marks = {action: mark for action, mark in _MARK_BY_ACTION.items() if action in actions}
    for action in actions:
        marks.setdefault(action, action[0])
    return marks


def _plot_steps(
    steps: Sequence[Row],
    selected_step: int,
    marks: dict[str, str],
    node_axis: _Axis,
    error_axis: _Axis,
) -> list[str]:
    """Return the lines of the plotting area from top to bottom, with a mark for each step.

    A step whose error lies above the axis is put on the top line.
    """
    canvas = [[" "] * PLOT_WIDTH for _ in range(PLOT_HEIGHT)]
    # The selected step is drawn last, so that no other step in the same cell can cover it.
    for step in sorted(steps, key=lambda step: step["step"] == selected_step):
        if step["step"] == selected_step:
            mark = _SELECTED_MARK
        elif step["val_error"] > error_axis.high:
            mark = _OFF_SCALE_MARK
        else:
            mark = marks[step["action"]]
        height = error_axis.cell_index(min(step["val_error"], error_axis.high))
        canvas[PLOT_HEIGHT - 1 - height][node_axis.cell_index(step["nodes"])] = mark
    return ["".join(cells) for cells in canvas]


def _add_axes(plot: list[str], node_axis: _Axis, error_axis: _Axis) -> list[str]:
    """Return a plot's lines with an axis to the left and one below, each labelled at its ends."""
    label_by_line = {
        0: format_number(error_axis.high, 4),
        PLOT_HEIGHT - 1: format_number(error_axis.low, 4),
    }
    margin = max(map(len, label_by_line.values()))
    lines = []
    for index, line in enumerate(plot):
        label = label_by_line.get(index, "")
        lines.append(f"{label:>{margin}} |{line}".rstrip())

    left_label = str(node_axis.low)
    right_label = str(node_axis.high)
    title = "nodes, log scale" if node_axis.is_logarithmic else "nodes"
    title = title.center(PLOT_WIDTH - len(left_label) - len(right_label))
    indent = " " * margin
    lines.append(f"{indent} +{'-' * PLOT_WIDTH}")
    lines.append(f"{indent}  {left_label}{title}{right_label}")
    return lines
