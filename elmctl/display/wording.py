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
