"""The figures of a sweep: the errors of its runs on each data set, and its mean ranks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from elmctl.display.pages.study import SettingLabels
from elmctl.display.report.figures.ranks import plot_mean_ranks
from elmctl.display.report.figures.style import (
    DATA_COLOUR,
    HIGHLIGHT_COLOUR,
    Picture,
    new_axes,
    short_label,
)
from elmctl.summaries.record import required
from elmctl.summaries.sweep import SweepDataSet, SweepRun, SweepSummary

MAX_SETTINGS_SHOWN = 30


def plot_sweep(summary: SweepSummary, runs: list[SweepRun]) -> Iterator[Picture]:
    """Yield a figure for each data set, and a critical-difference diagram if there are several."""
    for number, data_set in enumerate(summary.data_sets, start=1):
        errors = _errors_by_setting([run for run in runs if run.data_set == data_set.name], summary)
        if not errors:
            continue
        picture = _plot_errors(errors, data_set, summary)
        if len(summary.data_sets) > 1:
            name = re.sub(r"\W+", "-", f"sweep {number} {data_set.name}")
            picture = replace(picture, name=name, caption=f"{data_set.name}. {picture.caption}")
        yield picture
    test = summary.rank_test
    if test is not None and len(summary.mean_ranks) <= MAX_SETTINGS_SHOWN:
        label = SettingLabels(summary).label
        ranks = {label(row.setting): row.rank(summary.test) for row in summary.mean_ranks}
        groups = [[label(name) for name in group] for group in test.groups]
        yield plot_mean_ranks(ranks, groups, test.critical_difference)


def _errors_by_setting(runs: list[SweepRun], summary: SweepSummary) -> dict[str, list[float]]:
    """Return the errors of the complete runs by the name of their setting, the lowest mean first.

    They are test errors if the sweep has them. A setting with a failed run has fewer errors than
    the others, and comes after them.
    """
    errors: dict[str, list[float]] = {}
    for run in runs:
        if run.status == "complete":
            error = required(run.error_on(summary.test), "a run's error")
            errors.setdefault(run.setting, []).append(error)
    names = sorted(errors, key=lambda name: (-len(errors[name]), fmean(errors[name])))
    return {name: errors[name] for name in names[:MAX_SETTINGS_SHOWN]}


def _plot_errors(
    errors_by_setting: dict[str, list[float]], data_set: SweepDataSet, summary: SweepSummary
) -> Picture:
    """Draw a line of dots for each setting: one for each seed, and a mark at their mean."""
    rows = [row for row in summary.ranking if row.data_set == data_set.name]
    starred = {row.setting for row in rows if row.among_best and len(rows) > 1}
    measure = f"{'test' if summary.test else 'validation'} {data_set.metric.replace('_', ' ')}"
    count = len(errors_by_setting)
    figure, axes = new_axes(measure, "", height=1.2 + 0.3 * count)
    for position, (name, errors) in enumerate(errors_by_setting.items()):
        heights = [position] * len(errors)
        axes.plot(errors, heights, "o", color=DATA_COLOUR, alpha=0.4, markeredgewidth=0)
        mean_marker = "*" if name in starred else "|"
        axes.plot(fmean(errors), position, mean_marker, color=HIGHLIGHT_COLOUR, markersize=13)
    label = SettingLabels(summary).label
    axes.set_yticks(range(count), [short_label(label(name), 34) for name in errors_by_setting])
    # The limits are reversed to put the first setting at the top.
    axes.set_ylim(count - 0.5, -0.5)
    caption = f"Error by setting: a dot for each {'trial' if summary.trials else 'seed'}"
    caption += ", and a bar at the mean"
    if starred:
        caption += ". A star marks a mean that is not shown to be worse than the best"
    return Picture("sweep", caption, figure)
