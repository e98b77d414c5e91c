"""The figures of a report."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from elmctl.display.curve import wants_log_scale
from elmctl.fitting.safeguards import DRIFT_LIMIT
from elmctl.results.serialise import Row
from elmctl.text import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
ACTIONS = {"grow": "growth", "prune": "pruning", "tune": "tuning"}
MOST_CLASSES, MOST_SETTINGS = 30, 30
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "elmctl",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "font.size": 9,
}


@dataclass(frozen=True)
class Picture:
    name: str  # for its file
    caption: str
    figure: Figure

    def rendered(self, form: str) -> bytes:
        data = io.BytesIO()
        with drawing():
            self.figure.savefig(
                data, format=form, dpi=160, metadata={"Date": None} if form == "svg" else None
            )
        return data.getvalue()


@contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _label(text: object, longest: int = 28) -> str:
    plain = printable(str(text))
    return plain if len(plain) <= longest else plain[: longest - 3] + "..."


def path_label(path: str) -> str:
    """The end of a path tells most. The space keeps a legend from hiding a name such as _old."""
    return " " + (path if len(path) <= 24 else "..." + path[-21:])


def _axes(x: str, y: str, height: float = 3.4) -> tuple[Figure, Axes]:
    figure = Figure((5.4, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.grid(alpha=0.25)
    return figure, axes


def _scale(axes: Axes, side: str, values: Sequence[float], always_log: bool = False) -> None:
    """Logarithmic where that spreads the values out, with ticks in plain digits."""
    axis, positive = getattr(axes, side + "axis"), [value for value in values if value > 0]
    if positive and (always_log or wants_log_scale(values)):
        getattr(axes, f"set_{side}scale")("log", nonpositive="mask")
        few_decades = max(positive) < 300 * min(positive)
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,), numticks=9))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    elif all(isinstance(value, int) for value in values):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _column(steps: Sequence[Row], name: str) -> list[Any]:
    return [step[name] for step in steps]


def _actions(steps: Sequence[Row]) -> list[str]:
    """The usual ones first, there or not, so that each keeps its colour."""
    return list(dict.fromkeys([*ACTIONS, *_column(steps, "action")]))


def _path(axes: Axes, steps: list[Row], name: str, action: str, **style: Any) -> None:
    """Each step of this action, joined to the step before it."""
    own = [step for step in steps if step["action"] == action]
    segments = [
        [(s["nodes"], s[name]) for s in pair]
        for pair in pairwise(steps)
        if pair[1]["action"] == action
    ]
    axes.add_collection(LineCollection(segments, **style))
    if name == "val_error" and len(own) <= 150:
        marker = "D" if action == "tune" else "o"
        axes.plot(
            _column(own, "nodes"), _column(own, name), marker, markersize=3, color=style["color"]
        )


def error_by_nodes(steps: list[Row], selected: int | None, metric: str) -> Picture:
    figure, axes = _axes("nodes", metric.replace("_", " "))
    for colour, action in zip(cycle(COLOURS), _actions(steps), strict=False):
        if action in _column(steps, "action"):
            _path(axes, steps, "val_error", action, color=colour, label=ACTIONS.get(action, action))
            _path(axes, steps, "train_error", action, color=colour, alpha=0.3, linewidth=1)
    axes.plot([], [], color="grey", alpha=0.5, linewidth=1, label="training error")
    for step in steps[selected - 1 : selected] if selected else ():
        axes.plot(step["nodes"], step["val_error"], "k*", markersize=11, label="selected")
    _scale(axes, "x", _column(steps, "nodes"))
    _scale(axes, "y", _column(steps, "val_error") + _column(steps, "train_error"))
    axes.autoscale_view()
    figure.legend(loc="outside upper center", ncols=5, columnspacing=1, handlelength=1.4)
    return Picture("error", "Validation error against nodes", figure)


def errors_of_runs(runs: dict[str, list[Row]], metric: str) -> Picture:
    figure, axes = _axes("nodes", "validation " + metric.replace("_", " "))
    for number, steps in enumerate(runs.values()):
        for action in _actions(steps):
            dashes = {"grow": "-", "prune": "--"}.get(action, ":")
            _path(axes, steps, "val_error", action, color=f"C{number}", linestyle=dashes)
    everything = [step for steps in runs.values() for step in steps]
    _scale(axes, "x", _column(everything, "nodes"))
    _scale(axes, "y", _column(everything, "val_error"))
    axes.autoscale_view()
    lines = [axes.plot([], [], color=f"C{number}")[0] for number in range(len(runs))]
    axes.legend(lines, list(map(path_label, runs)))
    return Picture("error", "Validation error against nodes: growth solid, pruning dashed", figure)


def by_step(name: str, caption: str, unit: str, series: dict[str, list[float]]) -> Picture:
    """Values that span decades, step by step."""
    figure, axes = _axes("step", unit)
    for label, values in series.items():
        marker = "o" if len(values) <= 60 else ""
        axes.plot(
            range(1, len(values) + 1),
            values,
            marker=marker,
            markersize=3,
            linewidth=1.2,
            label=label,
        )
    values = [value for own in series.values() for value in own]
    if name == "drift":
        axes.axhline(DRIFT_LIMIT, color="grey", linestyle="--", linewidth=1, label="repair limit")
        values.append(DRIFT_LIMIT)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    _scale(axes, "y", values, always_log=True)
    figure.legend(loc="outside upper center", ncols=4 if max(map(len, series)) < 16 else 2)
    return Picture(name, caption, figure)


def residuals(
    number: int, target: str, actual: list[float], predicted: list[float], rows: str
) -> Picture:
    figure, axes = _axes(f"predicted {_label(target)}", "actual - predicted")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.scatter(predicted, np.subtract(actual, predicted), s=9, alpha=0.5, linewidths=0)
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
    matrix, names = matrix[np.ix_(keep, keep)], [_label(labels[index], 18) for index in keep]
    figure, axes = _axes("predicted", "actual", height=3.4 if len(keep) <= 8 else 5)
    axes.grid(False)
    axes.pcolormesh(*[np.arange(len(keep))] * 2, shares, cmap="Blues", vmin=0, vmax=1)
    axes.invert_yaxis()
    slanted: Any = {"rotation": 35, "ha": "right"} if sum(map(len, names)) > 45 else {}
    size = 9 if len(keep) <= 12 else 6
    axes.set_xticks(range(len(keep)), names, fontsize=size, **slanted)
    axes.set_yticks(range(len(keep)), names, fontsize=size)
    for row, column in np.argwhere(matrix).tolist():
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(
            column, row, matrix[row, column], ha="center", va="center", color=colour, fontsize=size
        )
    return Picture("confusion", caption, figure)


def sweep_errors(errors: dict[str, list[float]], metric: str) -> Picture:
    """`errors` has each setting's runs, the best setting first."""
    shown = list(errors.items())[:MOST_SETTINGS]
    figure, axes = _axes(
        "validation " + metric.replace("_", " "), "", height=1.2 + 0.3 * len(shown)
    )
    for place, (_, own) in enumerate(shown):
        axes.plot(own, [place] * len(own), "o", color="C0", alpha=0.45, markeredgewidth=0)
        axes.plot(np.mean(own), place, "k|", markersize=13)
    axes.set_yticks(range(len(shown)), [_label(name, 34) for name, _ in shown])
    axes.set_ylim(len(shown) - 0.5, -0.5)
    return Picture("sweep", "Error by setting: a dot a seed, a bar at the mean", figure)
