"""Figures of a selected model, on rows that it did not learn from."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from rich.cells import cell_len

from elmctl.display.report.figures.style import (
    DATA,
    GUIDE,
    Picture,
    new_axes,
    short_label,
)
from elmctl.summaries.diagnostics import ClassCurves
from elmctl.summaries.measures import ColumnImportance

MOST_CLASSES, MOST_COLUMNS, FEWEST_IN_A_BIN = 30, 15, 5


def predicted_against_actual(
    number: int, target: str, actual: list[float], predicted: list[float], rows: str
) -> Picture:
    figure, axes = new_axes(f"actual {short_label(target)}", "predicted")
    axes.scatter(actual, predicted, s=10, alpha=0.5, linewidths=0, color=DATA)
    axes.axline((actual[0], actual[0]), slope=1, color=GUIDE, linewidth=1, zorder=0)
    caption = f"Predicted against actual {target}, on {len(actual):,} {rows} rows"
    return Picture(f"predicted-{number}", caption, figure)


def residuals(
    number: int, target: str, actual: list[float], predicted: list[float], rows: str
) -> Picture:
    figure, axes = new_axes(f"predicted {short_label(target)}", "actual - predicted")
    axes.axhline(0, color=GUIDE, linewidth=1)
    axes.scatter(
        predicted, np.subtract(actual, predicted), s=9, alpha=0.5, linewidths=0, color=DATA
    )
    return Picture(
        f"residuals-{number}", f"Residuals of {target} on {len(actual):,} {rows} rows", figure
    )


def confusion(labels: list[str], counts: list[list[int]], rows: str) -> Picture:
    matrix = np.array(counts)
    caption = f"Confusion matrix on {matrix.sum():,} {rows} rows"
    keep = np.sort(np.argsort(-matrix.sum(axis=1), kind="stable")[:MOST_CLASSES])
    if len(labels) > MOST_CLASSES:
        caption += f"; the {MOST_CLASSES} commonest classes"
    shares = (matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1))[np.ix_(keep, keep)]
    matrix, names = matrix[np.ix_(keep, keep)], [short_label(labels[index], 18) for index in keep]
    figure, axes = new_axes("predicted", "actual", height=3.4 if len(keep) <= 8 else 5)
    axes.grid(False)
    axes.pcolormesh(
        *[np.arange(len(keep))] * 2,
        shares,
        cmap=LinearSegmentedColormap.from_list("", ["white", DATA]),
        vmin=0,
        vmax=1,
    )
    axes.invert_yaxis()
    slanted: Any = {"rotation": 35, "ha": "right"} if sum(map(cell_len, names)) > 45 else {}
    size = 9 if len(keep) <= 12 else 6
    axes.set_xticks(range(len(keep)), names, fontsize=size, **slanted)
    axes.set_yticks(range(len(keep)), names, fontsize=size)
    for row, column in np.argwhere(matrix).tolist():
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(
            column, row, matrix[row, column], ha="center", va="center", color=colour, fontsize=size
        )
    return Picture("confusion", caption, figure)


def _by_class(curves: Sequence[ClassCurves]) -> Iterator[tuple[ClassCurves, str, str]]:
    """Each with its dashes and its marker: colours have other meanings."""
    return zip(curves, ["-", "--", ":", "-."], "os^x", strict=False)


def _unit_square(x: str, y: str) -> tuple[Figure, Axes]:
    figure, axes = new_axes(x, y)
    axes.plot([0, 1], [0, 1], color=GUIDE, linewidth=1)
    return figure, axes


def roc(curves: Sequence[ClassCurves], rows: str) -> Picture:
    figure, axes = _unit_square(
        "share of the others taken for the class", "share of the class found"
    )
    for curve, dashes, _ in _by_class(curves):
        label = f" {short_label(curve.label, 20)}: AUC {curve.auc:.3f}"
        axes.plot(*curve.roc, dashes, color=DATA, label=label)
    axes.legend(loc="lower right")
    return Picture("roc", f"ROC curve on {rows} rows", figure)


def calibration(curves: Sequence[ClassCurves], rows: str) -> Picture:
    figure, axes = _unit_square("predicted probability", "share that is of the class")
    for curve, dashes, marker in _by_class(curves):
        bins = np.array(curve.reliability)
        stated, seen, sizes = bins[:, bins[2] >= min(FEWEST_IN_A_BIN, bins[2].max())]
        axes.plot(stated, seen, dashes, color=DATA, linewidth=0.8, alpha=0.6)
        areas, label = 6 + 120 * np.sqrt(sizes / sizes.sum()), f" {short_label(curve.label, 20)}"
        axes.scatter(stated, seen, areas, color=DATA, marker=marker, label=label)
    axes.legend(loc="upper left", markerscale=0.7)
    return Picture("calibration", f"Calibration on {rows} rows; a larger dot has more rows", figure)


def importance(columns: Sequence[ColumnImportance], metric: str, rows: int) -> Picture:
    shown = columns[:MOST_COLUMNS]
    figure, axes = new_axes(f"increase in {metric}", "", height=max(2, 1 + 0.22 * len(shown)))
    axes.barh(range(len(shown)), [entry.increase for entry in shown], color=DATA)
    axes.set_yticks(range(len(shown)), [short_label(entry.column) for entry in shown])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    which = f"Top {len(shown)} columns" if columns[len(shown) :] else "Importance of the columns"
    return Picture("importance", f"{which}, by shuffling {rows:,} rows", figure)
