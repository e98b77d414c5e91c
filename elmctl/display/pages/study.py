"""A sweep as the tables of a paper: errors by data set and setting, and the mean ranks."""

from collections.abc import Sequence
from math import floor, log10

from elmctl.display.blocks import Grid, format_number
from elmctl.display.wording import error_name
from elmctl.summaries.sweep import RankedSetting, SettingSummary, SweepSummary, name_of_values

# A longer value after --over is too long for a cell or an axis label, and gets an alias.
MAX_VALUE_LENGTH = 20
# Beyond these bounds a column of means switches from fixed decimals to significant digits.
MAX_FIXED_DECIMALS = 6
MAX_FIXED_VALUE = 1e9
MIN_P_VALUE_SHOWN = 0.001

# A mean over the seeds and its standard deviation. Either is None if there are too few runs.
_MeanAndStd = tuple[float | None, float | None]


class SettingLabels:
    """The columns that say which setting a row of a table is about.

    There is one for the names, if settings have their own, and one for each key after `--over`.

    Attributes
    ----------
    aliases
        Short names, "(1)", "(2)" and so on, for the values that are too long to show. If one value
        of a key is too long, as a whole schedule is, all values of that key get one.
    """

    def __init__(self, summary: SweepSummary) -> None:
        self._settings = {setting.name: setting for setting in summary.settings}
        self._has_names = any(_own_name(setting) for setting in summary.settings)
        self._keys = list(summary.over)
        self.aliases: dict[str, str] = {}
        for values in summary.over.values():
            if max(map(len, values)) > MAX_VALUE_LENGTH:
                for value in values:
                    self.aliases.setdefault(value, f"({len(self.aliases) + 1})")

    @property
    def header(self) -> list[str]:
        """The title of each column, such as "ridge" for the key "model.ridge"."""
        keys = [key.removeprefix("model.") for key in self._keys]
        return ["setting", *keys] if self._has_names else keys

    def cells(self, name: str) -> list[str]:
        """Return the cells for the setting with this name."""
        setting = self._settings[name]
        values = [setting.values[key] for key in self._keys]
        cells = [self.aliases.get(value, value) for value in values]
        return [_own_name(setting) or name_of_values({}), *cells] if self._has_names else cells

    def label(self, name: str) -> str:
        """Return the cells as one text, for a figure or a sentence."""
        return ", ".join(filter(None, self.cells(name))) or "the config"


def _own_name(setting: SettingSummary) -> str:
    """Return the part of a setting's name that does not come from its values, which may be ""."""
    if setting.kind != "elm":
        return setting.name
    from_values = name_of_values(setting.values)
    return "" if setting.name == from_values else setting.name.removesuffix(f", {from_values}")


def format_p_value(p_value: float | None) -> str:
    """Format a p-value as a paper does: "0.24", "0.004" or "<0.001". None becomes ""."""
    if p_value is None:
        return ""
    if p_value < MIN_P_VALUE_SHOWN:
        return f"<{MIN_P_VALUE_SHOWN}"
    return f"{p_value:.3f}" if p_value < 0.1 else f"{p_value:.2f}"


def p_values_by_row(summary: SweepSummary) -> dict[tuple[str, str], float]:
    """Return the p-value of each setting that was tested, by its data set and its name."""
    return {
        (each.data_set, each.setting): each.p_value
        for each in summary.comparisons
        if each.p_value is not None
    }


def study_table(summary: SweepSummary) -> Grid:
    """Return a table with a group of rows for each data set.

    The errors are those on the test rows if the sweep scored them. Settings stand in the order in
    which the user gave them, and those that are not shown to be worse than the best are marked.
    """
    labels = SettingLabels(summary)
    p_values = p_values_by_row(summary)
    has_mixed_metrics = len({data_set.metric for data_set in summary.data_sets}) > 1
    cells: list[list[str]] = []
    marked = []
    group_starts = []
    for data_set in summary.data_sets:
        group_starts.append(len(cells))
        rows = [row for row in summary.ranking if row.data_set == data_set.name]
        figures = _figure_cells(rows, summary.test)
        figures |= {
            setting.name: ["not run", "", ""]
            for setting in summary.settings
            if data_set.name in setting.not_run
        }
        among_best = {row.setting for row in rows if row.among_best and len(rows) > 1}
        names = [setting.name for setting in summary.settings if setting.name in figures]
        titles = [data_set.name]
        if has_mixed_metrics:
            titles.append(f"({data_set.metric.replace('_', ' ')})")
        # The metric goes below the name if there is a row for it, which keeps the table narrow.
        first_cells = iter(titles if len(names) > 1 else [" ".join(titles)])
        for name in names:
            if name in among_best:
                marked.append(len(cells))
            p_cells = [format_p_value(p_values.get((data_set.name, name)))] if p_values else []
            cells.append([next(first_cells, ""), *labels.cells(name), *figures[name], *p_cells])

    part = "test" if summary.test else "val"
    error = "error" if has_mixed_metrics else error_name(summary.data_sets[0].metric)
    text_columns = ["data set", *labels.header]
    number_columns = [f"{part} {error}", "nodes", "seconds", *(["p"] if p_values else [])]
    align = "<" * len(text_columns) + ">" * len(number_columns)
    return Grid(
        text_columns + number_columns, cells, align, marked, len(text_columns), group_starts
    )


def mean_rank_table(summary: SweepSummary) -> Grid:
    """Return a table of each setting's mean rank and its record, for a sweep with a rank test."""
    labels = SettingLabels(summary)
    rows = sorted(summary.mean_ranks, key=lambda row: row.rank(summary.test))
    cells = [
        [
            *labels.cells(row.setting),
            f"{row.rank(summary.test):.2f}",
            format_p_value(row.p_value),
            *("" if count is None else str(count) for count in (row.wins, row.ties, row.losses)),
        ]
        for row in rows
    ]
    header = [*labels.header, "mean rank", "p", "wins", "ties", "losses"]
    marked = [index for index, row in enumerate(rows) if row.among_best]
    return Grid(header, cells, "<" * len(labels.header) + ">>>>>", marked, len(labels.header))


def _figure_cells(rows: list[RankedSetting], by_test: bool) -> dict[str, list[str]]:
    """Return the cells for the error, the nodes and the seconds of each setting, by its name."""
    if by_test:
        errors = [(row.mean_test_error, row.std_test_error) for row in rows]
    else:
        errors = [(row.mean_val_error, row.std_val_error) for row in rows]
    columns = [
        _mean_cells(errors, digits=3),
        _mean_cells([(row.mean_nodes, row.std_nodes) for row in rows], digits=None),
        _mean_cells([(row.mean_total_s, None) for row in rows], digits=2),
    ]
    return {
        row.setting: [error or "failed", nodes, seconds]
        for row, error, nodes, seconds in zip(rows, *columns, strict=True)
    }


def _mean_cells(pairs: Sequence[_MeanAndStd], digits: int | None) -> list[str]:
    """Format a column of cells as "mean ± standard deviation", all with the same decimals.

    There are enough decimals to give the largest mean `digits` significant digits, and the smallest
    at least two. With `digits` None there are no decimals. A missing mean gets an empty cell.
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
            cells.append("")
        elif standard_deviation is None:
            cells.append(format_value(mean, 3))
        else:
            cells.append(f"{format_value(mean, 3)} ± {format_value(standard_deviation, 2)}")
    return cells
