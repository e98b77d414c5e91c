"""Figures of how a selected model does on rows that it did not learn from.

Throughout, `row_kind` is the word by which a caption names those rows, such as "test".
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from rich.cells import cell_len

from elmctl.arrays import Array, Floats
from elmctl.display.report.figures.style import (
    DATA_COLOUR,
    DEFAULT_HEIGHT_INCHES,
    GUIDE_COLOUR,
    Picture,
    legend_label,
    new_axes,
    short_label,
)
from elmctl.summaries.diagnostics import ClassCurves
from elmctl.summaries.measures import ColumnImportance

MAX_CLASSES_SHOWN = 30
MAX_COLUMNS_SHOWN = 15
# The share of a class in a calibration bin of fewer rows is mostly noise.
MIN_ROWS_PER_BIN = 5

# With more classes than these, a confusion matrix gets a taller figure and a smaller font.
_MAX_CLASSES_AT_DEFAULT_HEIGHT = 8
_MAX_CLASSES_IN_DEFAULT_FONT = 12
# Class names with more letters than this in all would overlap side by side, and are slanted.
_MAX_UPRIGHT_LETTERS = 45
# A cell of the confusion matrix with a larger share of its row is too dark for black text.
_MAX_SHARE_FOR_BLACK_TEXT = 0.55

_CLASS_LINE_STYLES = ("-", "--", ":", "-.")
_CLASS_MARKERS = ("o", "s", "^", "x")


def plot_predicted_against_actual(
    target_number: int, target: str, actual: list[float], predicted: list[float], row_kind: str
) -> Picture:
    """Draw a dot for each row, and the diagonal on which perfect predictions would lie."""
    figure, axes = new_axes(f"actual {short_label(target)}", "predicted")
    axes.scatter(actual, predicted, s=10, alpha=0.5, linewidths=0, color=DATA_COLOUR)
    axes.axline((actual[0], actual[0]), slope=1, color=GUIDE_COLOUR, linewidth=1, zorder=0)
    caption = f"Predicted against actual {target}, on {len(actual):,} {row_kind} rows"
    return Picture(f"predicted-{target_number}", caption, figure)


def plot_residuals(
    target_number: int, target: str, actual: list[float], predicted: list[float], row_kind: str
) -> Picture:
    """Draw each row's residual against its prediction, which shows bias and uneven spread."""
    figure, axes = new_axes(f"predicted {short_label(target)}", "actual - predicted")
    axes.axhline(0, color=GUIDE_COLOUR, linewidth=1)
    residuals = np.subtract(actual, predicted)
    axes.scatter(predicted, residuals, s=9, alpha=0.5, linewidths=0, color=DATA_COLOUR)
    caption = f"Residuals of {target} on {len(actual):,} {row_kind} rows"
    return Picture(f"residuals-{target_number}", caption, figure)


def plot_confusion(labels: list[str], counts: list[list[int]], row_kind: str) -> Picture:
    """Draw a confusion matrix, whose `counts` have a row for each actual class.

    A cell is shaded by its share of its actual class, so that the mistakes on a rare class show as
    clearly as those on a common one. Of very many classes, only the commonest are drawn.
    """
    matrix = np.array(counts)
    caption = f"Confusion matrix on {matrix.sum():,} {row_kind} rows"
    if len(labels) > MAX_CLASSES_SHOWN:
        caption += f"; the {MAX_CLASSES_SHOWN} commonest classes"
    class_sizes = matrix.sum(axis=1)
    shares = matrix / np.maximum(class_sizes, 1)[:, np.newaxis]
    commonest_first = np.argsort(-class_sizes, kind="stable")
    shown_classes = np.sort(commonest_first[:MAX_CLASSES_SHOWN])
    shown_cells = np.ix_(shown_classes, shown_classes)
    names = [short_label(labels[index], 18) for index in shown_classes]

    height = DEFAULT_HEIGHT_INCHES if len(names) <= _MAX_CLASSES_AT_DEFAULT_HEIGHT else 5
    figure, axes = new_axes("predicted", "actual", height)
    _draw_count_matrix(axes, names, matrix[shown_cells], shares[shown_cells])
    return Picture("confusion", caption, figure)


def _draw_count_matrix(axes: Axes, names: list[str], counts: Array, shares: Floats) -> None:
    """Draw a square heat map of `shares`, from 0 to 1, and write each nonzero count in its cell.

    `names` labels both the rows and the columns.
    """
    positions = np.arange(len(names))
    colour_map = LinearSegmentedColormap.from_list("", ["white", DATA_COLOUR])
    axes.grid(False)
    axes.pcolormesh(positions, positions, shares, cmap=colour_map, vmin=0, vmax=1)
    axes.invert_yaxis()

    font_size = 9 if len(names) <= _MAX_CLASSES_IN_DEFAULT_FONT else 6
    slant: dict[str, Any] = {}
    if sum(map(cell_len, names)) > _MAX_UPRIGHT_LETTERS:
        slant = {"rotation": 35, "ha": "right"}
    axes.set_xticks(positions, names, fontsize=font_size, **slant)
    axes.set_yticks(positions, names, fontsize=font_size)
    for row, column in np.argwhere(counts).tolist():
        colour = "white" if shares[row, column] > _MAX_SHARE_FOR_BLACK_TEXT else "black"
        count = counts[row, column]
        axes.text(column, row, count, ha="center", va="center", color=colour, fontsize=font_size)


def _with_class_styles(curves: Sequence[ClassCurves]) -> Iterator[tuple[ClassCurves, str, str]]:
    """Pair the curves of the first four classes each with a line style and a marker.

    Classes are not told apart by colour, because colours stand for actions, engines and runs.
    """
    return zip(curves, _CLASS_LINE_STYLES, _CLASS_MARKERS, strict=False)


def _new_axes_with_diagonal(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """Return a new figure and its axes, with a reference line from (0, 0) to (1, 1)."""
    figure, axes = new_axes(x_label, y_label)
    axes.plot([0, 1], [0, 1], color=GUIDE_COLOUR, linewidth=1)
    return figure, axes


def plot_roc(curves: Sequence[ClassCurves], row_kind: str) -> Picture:
    """Draw the ROC curve of each class against the others, with its AUC in the legend."""
    figure, axes = _new_axes_with_diagonal(
        "share of the others taken for the class", "share of the class found"
    )
    for curve, line_style, _ in _with_class_styles(curves):
        label = legend_label(f"{short_label(curve.label, 20)}: AUC {curve.auc:.3f}")
        axes.plot(*curve.roc, line_style, color=DATA_COLOUR, label=label)
    axes.legend(loc="lower right")
    return Picture("roc", f"ROC curve on {row_kind} rows", figure)


def plot_calibration(curves: Sequence[ClassCurves], row_kind: str) -> Picture:
    """Draw how often each class occurs against the probability that was predicted for it.

    Each dot is a bin of rows with similar predictions, and lies on the diagonal if the model is
    well calibrated. Bins of very few rows are left out, but the fullest bin is always drawn.
    """
    figure, axes = _new_axes_with_diagonal("predicted probability", "share that is of the class")
    for curve, line_style, marker in _with_class_styles(curves):
        bins = np.array(curve.reliability)
        all_row_counts = bins[2]
        is_shown = all_row_counts >= min(MIN_ROWS_PER_BIN, all_row_counts.max())
        predicted, observed, row_counts = bins[:, is_shown]
        axes.plot(predicted, observed, line_style, color=DATA_COLOUR, linewidth=0.8, alpha=0.6)
        dot_areas = 6 + 120 * np.sqrt(row_counts / row_counts.sum())
        label = legend_label(short_label(curve.label, 20))
        axes.scatter(predicted, observed, dot_areas, color=DATA_COLOUR, marker=marker, label=label)
    axes.legend(loc="upper left", markerscale=0.7)
    caption = f"Calibration on {row_kind} rows; a larger dot has more rows"
    return Picture("calibration", caption, figure)


def plot_importance(columns: Sequence[ColumnImportance], metric: str, row_count: int) -> Picture:
    """Draw a bar for how much the error rises when each input column is shuffled.

    `columns` must have the most important first, since a long list is cut short.
    """
    shown = columns[:MAX_COLUMNS_SHOWN]
    figure, axes = new_axes(f"increase in {metric}", "", height=max(2, 1 + 0.22 * len(shown)))
    axes.barh(range(len(shown)), [entry.increase for entry in shown], color=DATA_COLOUR)
    axes.set_yticks(range(len(shown)), [short_label(entry.column) for entry in shown])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    is_cut_short = len(shown) < len(columns)
    title = f"Top {len(shown)} columns" if is_cut_short else "Importance of the columns"
    return Picture("importance", f"{title}, by shuffling {row_count:,} rows", figure)
