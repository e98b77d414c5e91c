"""Phrases that several results share."""

from typing import TYPE_CHECKING

from elmctl.text import counted

if TYPE_CHECKING:
    from elmctl.summaries.common import DataSummary
    from elmctl.summaries.evaluation import MetricCheck
    from elmctl.summaries.run import CheckResult


def describe_data(data: "DataSummary") -> str:
    """Describe the rows and their split, as in "800 training rows of 5 inputs, 200 held out"."""
    rows = data.rows
    method = {
        "holdout": f"{rows.validation:,} held out",
        "kfold": f"{data.folds}-fold validation",
        "loo": "leave-one-out",
    }[data.validation_method]
    if data.split == "forward" and data.folds:
        method = f"{data.folds} forward folds"
    test = f", {rows.test:,} for the test" if rows.test else ""
    return f"{rows.train:,} training rows of {counted(data.inputs, 'input')}, {method}{test}"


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
    names = {"rmse": "RMSE", "mae": "MAE", "r2": "R²", "f1": "F1", "auc": "AUC"}
    return names.get(name) or name.replace("_", " ").capitalize()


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
