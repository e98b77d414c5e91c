"""What pages show of a forecasting model: what it forecasts, and its errors by step ahead."""

import math
from collections.abc import Sequence

from elmctl.display.blocks import Block, Grid, format_number
from elmctl.summaries.forecast import ForecasterErrors
from elmctl.summaries.run import RunSummary
from elmctl.text import counted, listed, quoted

# A longer horizon is thinned to its first steps and at most THINNED_STEPS_AHEAD evenly spaced ones.
MAX_STEPS_AHEAD_SHOWN = 14
FIRST_STEPS_AHEAD = (1, 2, 3)
THINNED_STEPS_AHEAD = 8


def describe_forecast(
    horizon: int, step: str, series_count: int, seasons: Sequence[int], known: Sequence[str]
) -> str:
    """Say what is forecast, as in "48 steps of 30 minutes ahead, for 3 series"."""
    steps = counted(horizon, "row" if step == "row" else "step")
    if step not in ("row", "1"):
        steps += f" of {step}"
    text = f"{steps} ahead, for {series_count:,} series"
    if seasons:
        subject = "a season" if len(seasons) == 1 else "seasons"
        text += f", with {subject} of {' and '.join(map(str, seasons))} steps"
    if known:
        text += f"; known in advance: {listed(map(quoted, known), 5)}"
    return text


def step_errors_by_part(summary: RunSummary) -> dict[str, list[ForecasterErrors]]:
    """Return a run's errors by step ahead under "validation" and "test", where it has them."""
    if summary.forecast is None:
        return {}
    errors = {"validation": summary.forecast.validation}
    # An update makes the test errors void, since they are of the earlier weights.
    if summary.forecast.test and summary.test_error is not None:
        errors["test"] = summary.forecast.test
    return errors


def step_error_tables(summary: RunSummary, *, every_step: bool = False) -> list[Block]:
    """Return a titled `step_error_grid` for a run's validation, and one for any test."""
    blocks: list[Block] = []
    for part, errors in step_errors_by_part(summary).items():
        measures = (summary.measures or {}).get(part)
        origins = f", over {counted(measures.rows, 'scored origin')}" if measures else ""
        blocks.append(f"{part.capitalize()} error by step ahead{origins}:")
        blocks.append(step_error_grid(errors, summary.metric, every_step=every_step))
    return blocks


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
