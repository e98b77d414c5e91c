"""A plot of validation error against the number of nodes, drawn in characters for a terminal."""

from collections.abc import Sequence

from elmctl.display.character_plot import PLOT_HEIGHT, PLOT_WIDTH, Axis, Canvas
from elmctl.results.serialise import Row

_MARK_BY_ACTION = {"grow": "+", "prune": "o", "tune": "t"}
_SELECTED_MARK = "*"
_OFF_SCALE_MARK = "^"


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
    node_axis = Axis(min(node_counts), max(node_counts), PLOT_WIDTH, needs_log_scale(node_counts))
    error_axis = Axis(min(errors), _error_axis_top(errors), PLOT_HEIGHT)
    marks = _marks_by_action(steps)

    legend = [f"{mark} {action}" for action, mark in marks.items()]
    legend.append(f"{_SELECTED_MARK} selected")
    if error_axis.high < max(errors):
        legend.append(f"{_OFF_SCALE_MARK} higher")
    canvas = _plot_steps(steps, selected_step, marks, node_axis, error_axis)
    title = "nodes, log scale" if node_axis.is_logarithmic else "nodes"
    plot = canvas.lines(str(node_axis.low), title, str(node_axis.high))
    return "\n".join([f"val {metric}:  {'  '.join(legend)}", *plot])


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
    node_axis: Axis,
    error_axis: Axis,
) -> Canvas:
    """Return the plotting area, with a mark for each step.

    A step whose error lies above the axis is put on the top line.
    """
    canvas = Canvas(node_axis, error_axis)
    # The selected step is drawn last, so that no other step in the same cell can cover it.
    for step in sorted(steps, key=lambda step: step["step"] == selected_step):
        if step["step"] == selected_step:
            mark = _SELECTED_MARK
        elif step["val_error"] > error_axis.high:
            mark = _OFF_SCALE_MARK
        else:
            mark = marks[step["action"]]
        canvas.mark(mark, step["nodes"], min(step["val_error"], error_axis.high))
    return canvas
