"""What pages show of a forecasting model: its errors by step ahead, beside naive forecasts."""

import math

from elmctl.display.blocks import Grid, format_number
from elmctl.summaries.forecast import ForecasterErrors

# A longer horizon is thinned to its first steps and at most THINNED_STEPS_AHEAD evenly spaced ones.
MAX_STEPS_AHEAD_SHOWN = 14
FIRST_STEPS_AHEAD = (1, 2, 3)
THINNED_STEPS_AHEAD = 8


def step_error_grid(
    errors: list[ForecasterErrors], metric: str, *, every_step: bool = False
) -> Grid:
    """Return a table of the error at each step ahead, with a column for each forecaster.

    Parameters
    ----------
    errors
        The errors of the model and then of the naive forecasts, from the same origins.
    metric
        The name of the metric that the errors are in.
    every_step
        Give each step a row. Otherwise a long horizon is thinned to fit a screen, so that 48 steps
        become 1, 2, 3, 6, 12, ... 48. The closing row is always over all steps, and counts them.
    """
    horizon = len(errors[0].by_step)
    rows = [
        [str(step), *(format_number(each.by_step[step - 1], 4) for each in errors)]
        for step in (range(1, horizon + 1) if every_step else _thin_steps_ahead(horizon))
    ]
    if horizon > 1:
        rows.append([f"all {horizon}", *(format_number(each.error, 4) for each in errors)])
    header = ["steps ahead", *(f"{each.name} {metric}" for each in errors)]
    return Grid(header, rows, ">" * len(header), group_starts=[len(rows) - 1])


def _thin_steps_ahead(horizon: int) -> list[int]:
    """Return the steps to show, at a stride that divides the horizon if there is a suitable one."""
    if horizon <= MAX_STEPS_AHEAD_SHOWN:
        return list(range(1, horizon + 1))
    shortest = math.ceil(horizon / THINNED_STEPS_AHEAD)
    divisors = (stride for stride in range(shortest, 2 * shortest) if horizon % stride == 0)
    stride = next(divisors, shortest)
    return sorted({*FIRST_STEPS_AHEAD, *range(stride, horizon, stride), horizon})
