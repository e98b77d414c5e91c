"""Figures of the steps of runs, comparisons and sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from elmctl.display.report.figures.style import (
    ACTION_COLOURS,
    CHOSEN,
    DATA,
    GUIDE,
    Picture,
    engine_colour,
    new_axes,
    set_scale,
    short_label,
)
from elmctl.fitting.safeguards import MAX_DRIFT
from elmctl.results.serialise import Row
from elmctl.summaries.comparison import VariantSummary
from elmctl.summaries.record import required

ACTIONS = {"grow": "growth", "prune": "pruning", "tune": "tuning"}
MOST_SETTINGS = 30
_DASHES = {"grow": "-", "prune": "--"}
_KEY = "growth solid, pruning dashed"


@dataclass(frozen=True)
class Series:
    label: str
    colour: str
    steps: list[Row]
    column: str = "val_error"
    factor: float = 1.0

    @property
    def values(self) -> list[float]:
        return [self.factor * (step[self.column] or 0.0) for step in self.steps]


def _column(steps: Sequence[Row], name: str) -> list[Any]:
    return [step[name] for step in steps]


def _path(axes: Axes, series: Series, action: str, **style: Any) -> None:
    """Each step of this action, joined to the step before it."""
    points = list(zip(_column(series.steps, "nodes"), series.values, strict=True))
    own = [step["action"] == action for step in series.steps]
    segments = list(compress(pairwise(points), own[1:]))
    axes.add_collection(LineCollection(segments, color=series.colour, **style))
    if "alpha" not in style and 0 < sum(own) <= 150:
        marker = "D" if action == "tune" else "o"
        axes.plot(
            *zip(*compress(points, own), strict=True), marker, markersize=2.5, color=series.colour
        )


def error_by_nodes(steps: list[Row], selected: int | None, metric: str) -> Picture:
    figure, axes = new_axes("nodes", metric.replace("_", " "))
    for action in dict.fromkeys(_column(steps, "action")):
        colour = ACTION_COLOURS.get(action, DATA)
        _path(axes, Series("", colour, steps), action, label=ACTIONS.get(action, action))
        _path(axes, Series("", GUIDE, steps, "train_error"), action, alpha=0.8, linewidth=1)
    axes.plot([], [], color=GUIDE, linewidth=1, label="training error")
    for step in steps[selected - 1 : selected] if selected else ():
        axes.plot(
            step["nodes"], step["val_error"], "*", color=CHOSEN, markersize=11, label="selected"
        )
    set_scale(axes, "x", _column(steps, "nodes"))
    set_scale(axes, "y", _column(steps, "val_error") + _column(steps, "train_error"))
    axes.autoscale_view()
    figure.legend(loc="outside upper center", ncols=5, columnspacing=1, handlelength=1.4)
    return Picture("error", "Validation error against nodes", figure)


def by_nodes(name: str, caption: str, unit: str, series: Sequence[Series]) -> Picture:
    """Of errors, the first is drawn widest, so that curves that coincide all show."""
    figure, axes = new_axes("nodes", unit.replace("_", " "))
    is_error = series[0].column == "val_error"
    widths = np.linspace(min(5, 1.2 * len(series)) if is_error else 1.2, 1.2, len(series))
    for own, width in zip(series, widths.tolist(), strict=True):
        for action in dict.fromkeys(_column(own.steps, "action")):
            _path(axes, own, action, linestyle=_DASHES.get(action, ":"), linewidth=width)
        axes.plot([], [], color=own.colour, label=own.label)
    values = [value for own in series for value in own.values]
    if name == "drift":
        axes.axhline(MAX_DRIFT, color=GUIDE, linestyle="--", linewidth=1, label="repair limit")
        values.append(MAX_DRIFT)
    set_scale(axes, "x", [step["nodes"] for own in series for step in own.steps])
    set_scale(axes, "y", values, always_log=not is_error)
    axes.autoscale_view()
    short = max(len(own.label) for own in series) < 16
    figure.legend(loc="outside upper center", ncols=4 if short else 2)
    pruned = any("prune" in _column(own.steps, "action") for own in series)
    return Picture(name, f"{caption}: {_KEY}" if pruned else caption, figure)


def total_times(variants: Sequence[VariantSummary]) -> Picture:
    """Draw a bar for each engine's total time. No engine among `variants` may have failed."""
    figure, axes = new_axes("seconds", "", height=1.4 + 0.4 * len(variants))
    names = [variant.name for variant in variants]
    engine = [required(variant.update_s, "update_s") for variant in variants]
    total = [required(variant.total_s, "total_s") for variant in variants]
    axes.bar_label(axes.barh(names, total, color=GUIDE, alpha=0.5), fmt="%.3g", padding=3)
    axes.barh(names, engine, color=list(map(engine_colour, names)))
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.grid(False, axis="y")
    return Picture("total", "Total time, with the engine's part in colour", figure)


def sweep_errors(errors: dict[str, list[float]], measure: str, ranked: bool) -> Picture:
    """`errors` has each setting's runs, the least first. If they are `ranked`, that is the best."""
    shown = list(errors.items())[:MOST_SETTINGS]
    figure, axes = new_axes(measure.replace("_", " "), "", height=1.2 + 0.3 * len(shown))
    for place, (_, own) in enumerate(shown):
        axes.plot(own, [place] * len(own), "o", color=DATA, alpha=0.4, markeredgewidth=0)
        axes.plot(
            np.mean(own), place, "*" if ranked and not place else "|", color=CHOSEN, markersize=13
        )
    axes.set_yticks(range(len(shown)), [short_label(name, 34) for name, _ in shown])
    axes.set_ylim(len(shown) - 0.5, -0.5)
    caption = "Error by setting: a dot a seed, a bar the mean"
    return Picture("sweep", f"{caption}, a star the best" if ranked else caption, figure)
