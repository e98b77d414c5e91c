"""Phrases that several results share."""

from typing import Any

from elmctl.text import counted


def describe_data(summary: dict[str, Any]) -> str:
    rows = summary["rows"]
    method = {
        "holdout": f"{rows['validation']:,} held out",
        "kfold": f"{summary['folds']}-fold validation",
        "loo": "leave-one-out",
    }[summary["validation_method"]]
    if summary.get("split") == "forward" and summary["folds"]:
        method = f"{summary['folds']} forward folds"
    test = f", {rows['test']:,} for the test" if rows["test"] else ""
    return (
        f"{rows['train']:,} training rows of {counted(summary['inputs'], 'input')}, {method}{test}"
    )


def error_name(metric: str) -> str:
    """Short enough for a column's header."""
    return "error" if metric.endswith("rate") else metric


def order_of_magnitude(value: float | None) -> str:
    return "-" if value is None else f"{value:.0e}" if value else "0"


def measure_name(name: str) -> str:
    names = {"rmse": "RMSE", "mae": "MAE", "r2": "R²", "f1": "F1", "auc": "AUC"}
    return names.get(name) or name.replace("_", " ").capitalize()


def describe_limit(check: dict[str, Any]) -> str:
    """A check has a name, a value and a limit, which is an upper one unless `least` says so."""
    value, limit = check["value"], check["limit"]
    if value is None:
        return f"{check['name']} cannot be measured on these rows"
    # Enough digits that a near miss shows, and that a count stands whole.
    digits = next((n for n in range(4, 18) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 4)
    if value % 1 == 0:
        digits = max(digits, 6)
    verdict = "within" if check["passed"] else "under" if check.get("least") else "over"
    return f"{check['name']}: {value:.{digits}g} is {verdict} the limit of {limit:.15g}"
