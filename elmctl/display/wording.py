"""Phrases that several results share."""

from typing import TYPE_CHECKING

from elmctl.text import counted, listed, quoted

if TYPE_CHECKING:
    from elmctl.summaries.common import DataSummary
    from elmctl.summaries.evaluation import MetricCheck
    from elmctl.summaries.forecast import PicturedForecast
    from elmctl.summaries.run import CheckResult


def describe_data(data: "DataSummary", *, lags_vary: bool = False) -> str:
    """Describe the rows and their split, as in "800 training rows of 5 inputs, 200 held out".

    With `lags_vary`, the text is for forecasts whose inputs may differ, and does not count them.
    """
    rows = data.rows
    method = {
        "holdout": f"{rows.validation:,} held out",
        "kfold": f"{data.folds}-fold validation",
        "loo": "leave-one-out",
    }[data.validation_method]
    if data.split == "forward" and data.folds:
        method = f"{data.folds} forward folds"
    test = f", {rows.test:,} for the test" if rows.test else ""
    inputs = counted(data.inputs, "input")
    training = counted(rows.train, "training origin" if data.horizon else "training row")
    shape = inputs
    if data.horizon:
        ahead = f"{counted(data.horizon, 'step')} ahead"
        shape = ahead if lags_vary else f"{inputs} and {ahead}"
    return f"{training} of {shape}, {method}{test}"


def describe_task(data: "DataSummary") -> str:
    """Describe what is predicted, as in "regression of price" or "forecast of demand"."""
    return f"{'forecast' if data.horizon else data.task} of {listed(data.targets)}"


def describe_pictured(picture: "PicturedForecast", target: str) -> str:
    """Return the title of a plot, as in "Forecast of sales for 'north' from origin 2024"."""
    series = f" for {quoted(picture.series)}" if picture.series else ""
    return f"Forecast of {target}{series} from origin {picture.times[picture.origin_index]}"


def describe_band(coverage: float) -> str:
    """Name the band around a forecast, as in "90% interval"."""
    return f"{100 * coverage:g}% interval"


def error_name(metric: str) -> str:
    """Return a metric's name for a column header, where the long names of rates become "error"."""
    return "error" if metric.endswith("rate") else metric


def order_of_magnitude(value: float | None) -> str:
    """Format a number with a single digit, as in "3e-16". None becomes a dash."""
    if value is None:
        return "-"
    return f"{value:.0e}" if value else "0"


def measure_name(name: str) -> str:
    """Return a measure's name for people, such as "R²" for "r2" and "Log loss" for "log_loss"."""
    if name in ("rmse", "mae", "mase", "f1", "auc"):
        return name.upper()
    return {"r2": "R²", "smape": "sMAPE", "cost": "Mean cost"}.get(name) or name.replace(
        "_", " "
    ).capitalize()


def describe_limit(check: "CheckResult | MetricCheck", is_lower_limit: bool = False) -> str:
    """Describe the outcome of a check, as in "rmse: 5.213 is over the limit of 5"."""
    if check.value is None:
        return f"{check.name} cannot be measured on these rows"
    if check.passed:
        relation = "within"
    elif is_lower_limit:
        relation = "under"
    else:
        relation = "over"
    digits = _digits_to_tell_apart(check.value, check.limit)
    if check.value % 1 == 0:
        # A count such as 12000 nodes should not turn into 1.2e+04.
        digits = max(digits, 6)
    return f"{check.name}: {check.value:.{digits}g} is {relation} the limit of {check.limit:.15g}"


def _digits_to_tell_apart(value: float, limit: float) -> int:
    """Return the fewest significant digits, at least 4, at which a near miss of a limit shows."""
    for digits in range(4, 18):
        if f"{value:.{digits}g}" != f"{limit:.{digits}g}":
            return digits
    return 4
