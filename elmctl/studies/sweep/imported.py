"""The errors of the user's own methods, read from a table to stand beside a sweep's runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from elmctl.config.schema import Reading
from elmctl.data.columns.numbers import read_number_column
from elmctl.storage.budget import MemoryBudget
from elmctl.tables.hints import Hints
from elmctl.tables.names import fold_name
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted, suggest_name

FIGURE_COLUMNS = ("val_error", "test_error", "nodes", "total_s")
# Other names that a file may have for a column.
_SYNONYMS = {"method": "setting", "dataset": "data_set", "trial": "seed"}
# The figures of one run, by the name of their column. Those that the file lacks are left out.
Figures = dict[str, float]


@dataclass(frozen=True)
class ImportedErrors:
    """The figures of other methods, by the method's name and then by data set and seed."""

    figures: dict[str, dict[tuple[str, int], Figures]] = field(default_factory=dict)

    @property
    def methods(self) -> list[str]:
        return list(self.figures)

    def updated(self, later: "ImportedErrors") -> "ImportedErrors":
        """Return the figures of both. Where both have a run, the `later` ones count."""
        merged = dict(self.figures)
        for method, runs in later.figures.items():
            merged[method] = merged.get(method, {}) | runs
        return ImportedErrors(merged)

    def as_rows(self) -> list[dict[str, object]]:
        """Return the rows of a table that `read_imported_errors` reads back."""
        return [
            {"setting": method, "data_set": data_set, "seed": seed, **figures}
            for method, runs in self.figures.items()
            for (data_set, seed), figures in runs.items()
        ]

    def obstacle(
        self, method: str, data_set: str, seeds: Sequence[int], by_test: bool
    ) -> str | None:
        """Say why a method is left out on a data set, or return None if it has every error."""
        column = _error_column(by_test)
        runs = self.figures[method]
        missing = [seed for seed in seeds if column not in runs.get((data_set, seed), {})]
        if len(missing) == len(seeds):
            return f"no {column} was given for it"
        if missing:
            return f"it lacks the {column} of {counted(len(missing), 'seed')}: {listed(missing, 5)}"
        return None


def read_imported_errors(path: str, seeds: Mapping[str, range], by_test: bool) -> ImportedErrors:
    """Read a table with a row for each method, data set and seed.

    Parameters
    ----------
    seeds
        The seeds of each of the sweep's data sets. With one data set, the table need not name it.
    by_test
        Whether the sweep shows test errors. The table must have those, or else validation errors.

    Raises
    ------
    InputError
        If a column is missing, or a row is a repeat or does not belong to the sweep.
    """
    column = _error_column(by_test)
    needed = ["setting", *(["data_set"] if len(seeds) > 1 else []), "seed", column]
    table = Table(path, Reading.model_construct(), Hints(needed), MemoryBudget.for_one_pass())
    columns = _find_columns(table, needed)
    numbers = {
        name: np.array(read_number_column(table, columns[name])[:])
        for name in ("seed", *FIGURE_COLUMNS)
        if name in columns
    }

    figures: dict[str, dict[tuple[str, int], Figures]] = {}
    for row in range(len(table)):
        # A name such as =a has an apostrophe in front in the files that elmctl writes.
        method = table.text_at(row, columns["setting"]).strip().removeprefix("'")
        if not method:
            raise table.error("the method has no name. Fill it in.", row, columns["setting"])
        data_set, seed = _run_of_row(table, row, columns, float(numbers["seed"][row]), seeds)
        if (data_set, seed) in figures.setdefault(method, {}):
            message = f"{quoted(method)} has had this data set and seed before. Keep one row."
            raise table.error(message, row)
        figures[method][data_set, seed] = run_figures = {}
        for name in FIGURE_COLUMNS:
            value = float(numbers[name][row]) if name in numbers else np.nan
            if value < 0 or (name == column and np.isnan(value)):
                message = "this must be a number from 0, in the metric of the data set."
                raise table.error(message, row, columns[name])
            if name in columns and "%" in table.text_at(row, columns[name]):
                message = "errors are not in percent. Write 0.05 for an error rate of 5%."
                raise table.error(message, row, columns[name])
            if not np.isnan(value):
                run_figures[name] = round(value) if name == "nodes" else value
    return ImportedErrors(figures)


def _find_columns(table: Table, needed: Sequence[str]) -> dict[str, int]:
    """Return the index of each column by its plain name, so that "Test error" is test_error.

    An `InputError` is raised if one of the `needed` columns is missing.
    """
    columns = {fold_name(name).replace(" ", "_"): index for index, name in enumerate(table.names)}
    for synonym, name in _SYNONYMS.items():
        if synonym in columns:
            columns.setdefault(name, columns[synonym])
    for name in needed:
        if name not in columns:
            raise table.source.error(
                f"there is no column {quoted(name)}. Give it the columns {listed(needed)}, where "
                "setting is the name of your method."
            )
    return columns


def _error_column(by_test: bool) -> str:
    return "test_error" if by_test else "val_error"


def _run_of_row(
    table: Table, row: int, columns: dict[str, int], seed: float, seeds: Mapping[str, range]
) -> tuple[str, int]:
    """Return a row's data set and seed, or raise an `InputError` if the sweep has no such run."""
    data_set = next(iter(seeds))
    if "data_set" in columns:
        written = table.text_at(row, columns["data_set"]).strip()
        data_set = written if written in seeds else written.removeprefix("'")
        if data_set not in seeds:
            message = f"the sweep has no data set {quoted(written)}. {suggest_name(written, seeds)}"
            raise table.error(message, row, columns["data_set"])
    if seed not in seeds[data_set]:
        first, last = seeds[data_set][0], seeds[data_set][-1]
        message = f"the sweep's seeds run from {first} to {last}. Use those of trial_rows.csv."
        raise table.error(message, row, columns["seed"])
    return data_set, int(seed)
