"""Validation error against nodes, in characters."""

import math
from collections.abc import Callable, Sequence

from elmctl.display.blocks import figure
from elmctl.results.serialise import Row

WIDTH, HEIGHT = 64, 9
MARKS = {"grow": "+", "prune": "o", "tune": "t"}


def wants_log_scale(values: Sequence[float]) -> bool:
    """Whether most values would crowd at the low end of a linear axis."""
    low, middle, high = min(values), sorted(values)[len(values) // 2], max(values)
    return low > 0 and high > 5 * low and middle - low < (high - low) / 4


def error_curve(steps: Sequence[Row], selected: int, metric: str) -> str:
    """Empty if there is no curve to see."""
    nodes, errors = [step["nodes"] for step in steps], [step["val_error"] for step in steps]
    if len(set(nodes)) < 3 or len(set(errors)) < 2:
        return ""
    # The first few sizes are far worse than the rest, and would flatten them.
    ceiling = min(
        max(errors), min(errors) + 4 * (sorted(errors)[3 * len(errors) // 4] - min(errors))
    )
    ceiling = ceiling if ceiling > min(errors) else max(errors)
    logarithmic = wants_log_scale(nodes)
    column_of = _axis(min(nodes), max(nodes), WIDTH, math.log if logarithmic else float)
    level_of = _axis(min(errors), ceiling, HEIGHT, float)

    actions = dict.fromkeys(step["action"] for step in steps)
    marks = {action: mark for action, mark in MARKS.items() if action in actions}
    marks |= {action: action[0] for action in actions if action not in MARKS}
    canvas = [[" "] * WIDTH for _ in range(HEIGHT)]
    for step in sorted(steps, key=lambda step: step["step"] == selected):
        mark = "^" if step["val_error"] > ceiling else marks[step["action"]]
        level = level_of(min(step["val_error"], ceiling))
        canvas[HEIGHT - 1 - level][column_of(step["nodes"])] = (
            "*" if step["step"] == selected else mark
        )

    labels = {0: figure(ceiling, 4), HEIGHT - 1: figure(min(errors), 4)}
    margin = max(map(len, labels.values()))
    legend = [*(f"{mark} {action}" for action, mark in marks.items()), "* selected"]
    if ceiling < max(errors):
        legend.append("^ higher")
    low, high = str(min(nodes)), str(max(nodes))
    middle = ("nodes, log scale" if logarithmic else "nodes").center(WIDTH - len(low) - len(high))
    lines = [
        f"val {metric}:  {'  '.join(legend)}",
        *(
            f"{labels.get(row, ''):>{margin}} |{''.join(cells)}".rstrip()
            for row, cells in enumerate(canvas)
        ),
        f"{'':{margin}} +{'-' * WIDTH}",
        f"{'':{margin}}  {low}{middle}{high}",
    ]
    return "\n".join(lines)


def _axis(
    low: float, high: float, cells: int, scale: Callable[[float], float]
) -> Callable[[float], int]:
    return lambda value: round(
        (scale(value) - scale(low)) / (scale(high) - scale(low)) * (cells - 1)
    )
