"""The summary and the tables of a sweep, which repeats runs over data sets, settings and seeds.

A setting is one combination of the values after `--over`. It maps each varied config key to a
value as the user typed it, as in {"model.ridge": "0.1"}.
"""

from collections.abc import Callable
from typing import Any, Self

from pydantic import Field, model_serializer

from elmctl.summaries.common import DataSummary, Provenance, SummaryHeader
from elmctl.summaries.record import Real, SummaryRecord


class _SettingRow(SummaryRecord):
    """A table row with a `setting` field, which is stored as one column for each config key."""

    @model_serializer(mode="wrap")
    def _spread_setting(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Serialise the row with the keys of its setting in the place of the `setting` field."""
        row: dict[str, Any] = {}
        for name, value in serialise(self).items():
            if name == "setting":
                row.update(value)
            else:
                row[name] = value
        return row


class SweepRun(_SettingRow):
    """One run of a sweep, which is a row of sweep.csv.

    The fields from `step` to `optimistic` describe the run's selected model, as in
    `SelectedModel`, and are None if the run failed. The others are as in `RunSummary`.
    """

    setting: dict[str, str]
    seed: int
    status: str
    step: int | None
    nodes: int | None
    ridge: Real | None
    train_error: Real | None
    val_error: Real | None
    val_se: Real | None
    optimistic: bool | None
    baseline_error: Real | None
    total_s: Real | None
    error: str | None
    test_error: Real | None
    data_set: str


class RankedSetting(_SettingRow):
    """The runs of one setting on one data set, summed up over the seeds. It is in ranking.csv.

    The means, standard deviations (`std_`) and the median are over the complete runs. They are
    None where there are too few values.

    Attributes
    ----------
    rank
        The setting's place within its data set, where 1 is the best.
    runs, failed
        The numbers of complete and of failed runs.
    optimistic
        Whether the validation error of any run is optimistic.
    """

    rank: int
    setting: dict[str, str]
    runs: int
    failed: int
    mean_val_error: Real | None
    std_val_error: Real | None
    median_nodes: Real | None
    optimistic: bool
    mean_test_error: Real | None
    std_test_error: Real | None
    mean_nodes: Real | None
    std_nodes: Real | None
    mean_total_s: Real | None
    std_total_s: Real | None
    data_set: str


class MeanRank(_SettingRow):
    """A setting's mean rank over the data sets. The test rank is None without `--test`."""

    setting: dict[str, str]
    mean_val_rank: Real
    mean_test_rank: Real | None


class _Named(SummaryRecord):
    """A base class that puts `name` before the fields of the other bases."""

    name: str


class SweepDataSet(DataSummary, _Named):
    """One data set of a sweep, named after its config file.

    `data_sha256` also covers the files that a setting names in place of the config's.
    """


class SweepSummary(Provenance, SummaryHeader):
    """The summary of `elmctl sweep`.

    With a single data set, summary.json also has the fields of `DataSummary` after the header.

    Attributes
    ----------
    data_notes
        The notes on reading all data sets.
    over
        The values that were tried for each config key.
    seeds
        The seeds of the first data set. Every data set has the same number of seeds.
    ranking
        The settings on each data set in turn, the best first.
    files
        The names of the files that belong to the folder.
    test
        Whether the runs were scored on their test rows too.
    data_sets
        A description of each data set.
    mean_ranks
        The settings by their mean rank over the data sets, the best in validation first.
    has_outdated_tables
        Whether the folder's tables lack columns that a sweep writes, so that resuming must write
        them again even if no run is left to do. It is set on reading, and is never stored.
    """

    data_notes: list[str]
    over: dict[str, list[str]]
    seeds: list[int]
    ranking: list[RankedSetting]
    files: list[str]
    test: bool
    data_sets: list[SweepDataSet]
    mean_ranks: list[MeanRank]
    has_outdated_tables: bool = Field(default=False, exclude=True)
