"""A sweep as the table of a paper: data sets and settings, with means, spreads and mean ranks."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import floor, log10
from typing import Any, TypeVar

from elmctl.display.blocks import Grid, format_number
from elmctl.display.wording import error_name
from elmctl.studies.ranking import ranking_key
from elmctl.studies.sweep import Setting
from elmctl.summaries.sweep import MeanRank, RankedSetting, SweepSummary

# A longer value after --over is too long for a cell or an axis label, and gets an alias.
MAX_VALUE_LENGTH = 20
# Beyond these bounds a column of means switches from fixed decimals to significant digits.
MAX_FIXED_DECIMALS = 6
MAX_FIXED_VALUE = 1e9

_RowT = TypeVar("_RowT", RankedSetting, MeanRank)
# A mean over the seeds and its standard deviation. Either is None if there are too few runs.
_MeanAndStd = tuple[float | None, float | None]


@dataclass(frozen=True)
class _RowGroup:
    """The rows of the study table for one data set, or those for the mean ranks.

    Attributes
    ----------
    title
        The text in the first cell of the group's first row.
    settings
        The setting of each row.
    figures
        The cells for the error, the nodes and the seconds in each row.
    sort_keys
        A value for each row, which is lowest for the best one.
    """

    title: str
    settings: list[Setting]
    figures: list[list[str]]
    sort_keys: Sequence[Any]


def varies_validation(summary: SweepSummary) -> bool:
    """Return whether the sweep varies a key that changes the validated rows or their weights."""
    return any(key.startswith(("validation", "data.weight", "data.path")) for key in summary.over)


def errors_are_comparable(summary: SweepSummary) -> bool:
    """Return whether the errors that are shown come from the same rows under every setting."""
    varies_shown_test_rows = summary.test and "data.test" in summary.over
    return not varies_validation(summary) and not varies_shown_test_rows


def key_header(key: str) -> str:
    """Return the column header for a varied config key, such as "ridge" for "model.ridge"."""
    return key.removeprefix("model.")


def value_aliases(summary: SweepSummary) -> dict[str, str]:
    """Return short names, "(1)", "(2)" and so on, for a sweep's values that are too long to show.

    `summary.over` maps each swept config key to its values. If one value of a key is too long, as a
    whole schedule is, all values of that key get an alias.
    """
    aliases: dict[str, str] = {}
    for values in summary.over.values():
        if max(map(len, values)) > MAX_VALUE_LENGTH:
            for value in values:
                aliases.setdefault(value, f"({len(aliases) + 1})")
    return aliases


def setting_cells(setting: Setting, summary: SweepSummary) -> list[str]:
    """Return a cell with the setting's value, or that value's alias, for each varied key."""
    aliases = value_aliases(summary)
    values = [setting[key] for key in summary.over]
    return [aliases.get(value, value) for value in values]


def study_table(summary: SweepSummary) -> Grid:
    """Return a table with a group of rows for each data set, and one for the mean ranks.

    The errors are those on the test rows if the sweep scored them. Settings stand in the order in
    which the user gave them, and the best of each group is marked.
    """
    data_sets = summary.data_sets
    has_mixed_metrics = len({data_set.metric for data_set in data_sets}) > 1
    groups = []
    for data_set in data_sets:
        title = data_set.name
        if has_mixed_metrics:
            title += f" ({data_set.metric.replace('_', ' ')})"
        groups.append(_data_set_group(summary, data_set.name, title))
    comparable = errors_are_comparable(summary)
    if len(data_sets) > 1 and summary.over and summary.mean_ranks and comparable:
        groups.append(_mean_rank_group(summary))

    cells: list[list[str]] = []
    marked = []
    group_starts = []
    for group in groups:
        group_starts.append(len(cells))
        has_winner = comparable and len(set(group.sort_keys)) > 1
        best = min(group.sort_keys, default=None)
        for index, setting in enumerate(group.settings):
            if has_winner and group.sort_keys[index] == best:
                marked.append(len(cells))
            first_cell = group.title if index == 0 else ""
            cells.append([first_cell, *setting_cells(setting, summary), *group.figures[index]])

    part = "test" if summary.test else "val"
    error = "error" if has_mixed_metrics else error_name(data_sets[0].metric)
    header = ["data set", *map(key_header, summary.over), f"{part} {error}", "nodes", "seconds"]
    text_columns = 1 + len(summary.over)
    return Grid(header, cells, "<" * text_columns + ">>>", marked, text_columns, group_starts)


def _data_set_group(summary: SweepSummary, data_set: str, title: str) -> _RowGroup:
    """Return the table rows with each setting's error, nodes and time on one data set."""
    rows = _in_given_order([row for row in summary.ranking if row.data_set == data_set], summary)
    if summary.test:
        errors = [(row.mean_test_error, row.std_test_error) for row in rows]
    else:
        errors = [(row.mean_val_error, row.std_val_error) for row in rows]
    columns = [
        _mean_cells(errors, digits=3),
        _mean_cells([(row.mean_nodes, row.std_nodes) for row in rows], digits=None),
        _mean_cells([(row.mean_total_s, row.std_total_s) for row in rows], digits=2),
    ]
    return _RowGroup(
        title,
        settings=[row.setting for row in rows],
        figures=[list(cells) for cells in zip(*columns, strict=True)],
        sort_keys=[ranking_key(row, by_test=summary.test) for row in rows],
    )


def _mean_rank_group(summary: SweepSummary) -> _RowGroup:
    """Return the table rows with each setting's mean rank, which stands in the error's column."""
    rows = _in_given_order(summary.mean_ranks, summary)
    ranks = [row.mean_test_rank if summary.test else row.mean_val_rank for row in rows]
    return _RowGroup(
        "mean rank",
        settings=[row.setting for row in rows],
        figures=[[f"{rank:.2f}", "", ""] for rank in ranks],
        sort_keys=ranks,
    )


def _in_given_order(rows: list[_RowT], summary: SweepSummary) -> list[_RowT]:
    """Sort ranked rows back into the order in which their values were given after --over."""
    combinations = product(*summary.over.values())
    positions = {values: position for position, values in enumerate(combinations)}
    return sorted(rows, key=lambda row: positions[tuple(row.setting[key] for key in summary.over)])


def _mean_cells(pairs: Sequence[_MeanAndStd], digits: int | None) -> list[str]:
    """Format a column of cells as "mean ± standard deviation", all with the same decimals.

    There are enough decimals to give the largest mean `digits` significant digits, and the smallest
    at least two. With `digits` None there are no decimals. A setting without a mean has failed.
    """
    nonzero_means = [mean for mean, _ in pairs if mean]
    decimals = 0
    if digits is not None and nonzero_means:
        smallest_exponent = floor(log10(min(nonzero_means)))
        largest_exponent = floor(log10(max(nonzero_means)))
        decimals = max(0, digits - 1 - largest_exponent, 1 - smallest_exponent)
    is_fixed = decimals <= MAX_FIXED_DECIMALS and max(nonzero_means, default=0) < MAX_FIXED_VALUE

    def format_value(value: float, fallback_digits: int) -> str:
        return f"{value:.{decimals}f}" if is_fixed else format_number(value, fallback_digits)

    cells = []
    for mean, standard_deviation in pairs:
        if mean is None:
            cells.append("failed")
        elif standard_deviation is None:
            cells.append(format_value(mean, 3))
        else:
            cells.append(f"{format_value(mean, 3)} ± {format_value(standard_deviation, 2)}")
    return cells
