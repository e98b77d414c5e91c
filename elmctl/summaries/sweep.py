"""The summary and the tables of a sweep, which repeats runs over data sets, settings and seeds.

A setting is one of the things that are compared, and has a name. Its `values` map each key after
`--over` to a value as the user typed it, as in {"model.ridge": "0.1"}.
"""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, model_serializer

from elmctl.summaries.common import DataSummary, Provenance, SummaryHeader
from elmctl.summaries.record import Real, SummaryRecord, required

SettingKind = Literal["elm", "rival", "imported"]
PLAIN_SETTING = "elmctl"  # the name of the configs as they are, in a sweep that varies nothing
# These keys decide which rows there are, or what each counts for. "data.test" covers its sheet too.
_KEYS_THAT_MOVE_ALL_ROWS = (
    "data.path",
    "data.sheet",
    "data.skip_lines",
    "data.test",
    "data.weight",
)
_KEYS_THAT_MOVE_TEST_ROWS = (
    *_KEYS_THAT_MOVE_ALL_ROWS,
    *("validation.split", "validation.group", "validation.order", "validation.newest_first"),
    "validation.duplicates",
)


def name_of_values(values: dict[str, str], base_name: str = "") -> str:
    """Name a setting after its entry in a settings file and its values: "RVFL, model.ridge=1"."""
    parts = [f"{key}={value}" for key, value in values.items()]
    return ", ".join([base_name, *parts] if base_name else parts) or PLAIN_SETTING


class _SettingRow(SummaryRecord):
    """A table row with a `values` field, which is stored as one column for each config key."""

    @model_serializer(mode="wrap")
    def _spread_values(self, serialise: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Serialise the row with a field for each varied key in the place of `values`."""
        row: dict[str, Any] = {}
        for name, value in serialise(self).items():
            if name == "values":
                row.update(value)
            else:
                row[name] = value
        return row


class SweepRun(_SettingRow):
    """One run of a sweep, which is a row of sweep.csv.

    The fields from `step` to `optimistic` describe the run's selected model, as in
    `SelectedModel`, and are None if the run failed. Another method has only errors and a time,
    and a rival names its winning settings in `chosen`. The other fields are as in `RunSummary`.
    """

    values: dict[str, str]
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
    setting: str
    chosen: str | None

    def error_on(self, test_rows: bool) -> float | None:
        """Return the error on the test rows, or else in validation."""
        return self.test_error if test_rows else self.val_error


class RankedSetting(_SettingRow):
    """The runs of one setting on one data set, summed up over the seeds. It is in ranking.csv.

    The means, standard deviations (`std_`) and the median are over the complete runs. They are
    None where there are too few values.

    Attributes
    ----------
    rank
        The setting's place within its data set, where 1 is the best. Ties share a place.
    runs, failed
        The numbers of complete and of failed runs.
    optimistic
        Whether the validation error of any run is optimistic.
    among_best
        Whether the setting is not shown to be worse than the best, by the test errors if there are
        any. It is None if the settings' errors cannot be compared.
    """

    rank: int
    values: dict[str, str]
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
    setting: str
    among_best: bool | None

    def mean_error(self, by_test: bool) -> float | None:
        """Return the mean error on the test rows, or else in validation."""
        return self.mean_test_error if by_test else self.mean_val_error


class MeanRank(_SettingRow):
    """A setting's record over the data sets, by the test errors if there are any.

    Attributes
    ----------
    mean_val_rank, mean_test_rank
        Its mean ranks. The second is None without `--test`.
    wins, ties, losses
        On how many data sets it is shown to be better than the setting `RankTest.against`, is not
        shown to differ, and is shown to be worse. They are None for that setting itself.
    p_value
        That of the difference between the two mean ranks, after Holm's correction.
    among_best
        Whether its mean rank is not shown to be worse than the best one.
    """

    values: dict[str, str]
    mean_val_rank: Real
    mean_test_rank: Real | None
    setting: str
    wins: int | None
    ties: int | None
    losses: int | None
    p_value: Real | None
    among_best: bool | None

    def rank(self, by_test: bool) -> float:
        """Return the mean rank on the test rows, or else in validation."""
        return required(self.mean_test_rank, "mean_test_rank") if by_test else self.mean_val_rank


class SettingComparison(SummaryRecord):
    """The test of one setting against another on one data set. It is in comparisons.csv.

    Attributes
    ----------
    difference
        The mean error of `setting` less that of `against`, so below 0 favours `setting`.
    p_value, unadjusted_p_value
        With and without Holm's correction for the other comparisons on the data set. They are 1 for
        equal results, and None if there are too few seeds for a test.
    """

    data_set: str
    setting: str
    against: str
    difference: Real
    p_value: Real | None
    unadjusted_p_value: Real | None


class RankTest(SummaryRecord):
    """The test of whether the settings differ at all over the data sets.

    Attributes
    ----------
    method, p_value
        "wilcoxon" for two settings and "friedman" for more, and its p-value.
    data_sets, against
        The number of data sets, and the setting that the wins and losses are counted against.
    critical_difference
        By Nemenyi's test, the gap from which two mean ranks differ. Two settings have none.
    groups
        The largest sets of settings whose mean ranks are not shown to differ.
    """

    method: str
    p_value: Real
    data_sets: int
    against: str
    critical_difference: Real | None
    groups: list[list[str]]


class SettingSummary(SummaryRecord):
    """One of the things that a sweep compares.

    Attributes
    ----------
    name, kind, values
        As in a row of the sweep's tables. `kind` is "elm", "rival" or "imported".
    overrides
        Its entry in the settings file, by dotted key.
    descriptions
        For a rival, its method and its grid for each task of the sweep.
    not_run
        By data set, why it has no runs there.
    """

    name: str
    kind: SettingKind
    values: dict[str, str]
    overrides: dict[str, Any] = Field(default_factory=dict)
    descriptions: list[str] = Field(default_factory=list)
    not_run: dict[str, str] = Field(default_factory=dict)


class _Named(SummaryRecord):
    """A base class that puts `name` before the fields of the other bases."""

    name: str


class SweepDataSet(DataSummary, _Named):
    """One data set of a sweep, named after its config file.

    `data_sha256` also covers the files that a setting names in place of the config's.
    `fresh_test_rows` says whether each seed drew its own test rows.
    """

    fresh_test_rows: bool = False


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
    trials
        Whether `--trials` asked for fresh test rows with each seed.
    settings
        What was compared, in the order in which it was given.
    against, comparisons
        The setting after `--against`, and the tests against it on each data set. Without one, they
        are against the best setting of each data set.
    rank_test
        The test over the data sets, if there are several.
    threads_per_run
        It is 1 if runs were made side by side, and otherwise `threads`.
    settings_file
        The absolute path of the file after `--settings`, which its own paths are relative to.
    lacks_tests
        Whether the folder comes from an elmctl that tested no differences, so that the tests are
        still to be made from its runs. It is set on reading, and is never stored.
    """

    data_notes: list[str]
    over: dict[str, list[str]]
    seeds: list[int]
    ranking: list[RankedSetting]
    files: list[str]
    test: bool
    data_sets: list[SweepDataSet]
    mean_ranks: list[MeanRank]
    trials: bool
    settings: list[SettingSummary]
    against: str | None
    comparisons: list[SettingComparison]
    rank_test: RankTest | None
    threads_per_run: int | None
    settings_file: str | None
    lacks_tests: bool = Field(default=False, exclude=True)

    @property
    def varied_keys(self) -> set[str]:
        """The config keys that any setting changes."""
        return {*self.over, *(key for setting in self.settings for key in setting.overrides)}

    @property
    def varies_validation(self) -> bool:
        """Whether a setting changes the validated rows or their weights."""
        prefixes = ("validation", *_KEYS_THAT_MOVE_ALL_ROWS)
        return any(key.startswith(prefixes) for key in self.varied_keys)

    @property
    def errors_are_comparable(self) -> bool:
        """Whether the errors that are shown come from the same rows under every setting."""
        if not self.test:
            return not self.varies_validation
        # The other keys of `validation` act only after the test rows have been set aside.
        return not any(key.startswith(_KEYS_THAT_MOVE_TEST_ROWS) for key in self.varied_keys)
