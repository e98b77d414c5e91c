"""Deciding which differences between a sweep's settings are shown by its runs.

The errors are those on the test rows if the sweep has them, and else those in validation.
"""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from elmctl.studies.sweep import significance
from elmctl.studies.sweep.ranking import rank_settings, shared_ranks, tied_groups
from elmctl.studies.sweep.significance import SIGNIFICANCE_LEVEL, TRIAL_TEST_LEVEL
from elmctl.summaries.sweep import (
    MeanRank,
    RankedSetting,
    RankTest,
    SettingComparison,
    SweepDataSet,
    SweepRun,
    SweepSummary,
)

# Leave-one-out has no ratio of held-out to training rows of its own. It gets that of five folds.
LEAVE_ONE_OUT_RATIO = 0.25


def with_verdicts(summary: SweepSummary, runs: Sequence[SweepRun]) -> SweepSummary:
    """Return a summary with the ranking, the mean ranks and the tests that follow from the runs."""
    summary = summary.model_copy(update={"ranking": rank_settings(runs)})
    results = [_DataSetResults(data_set, summary, runs) for data_set in summary.data_sets]
    complete = [each for each in results if each.is_complete]
    mean_ranks = _mean_ranks(summary, complete)
    if not summary.errors_are_comparable:
        return summary.model_copy(update={"mean_ranks": mean_ranks})

    ranking = []
    comparisons = []
    for each in results:
        ranking += each.marked_rows()
        if summary.against is not None:
            comparisons += each.compare_with(summary.against, is_chosen=False)
        elif each.best is not None:
            comparisons += each.compare_with(each.best, is_chosen=True)
    rank_test = None
    if len(complete) > 1 and len(mean_ranks) > 1:
        rank_test, mean_ranks = _test_mean_ranks(summary, complete, mean_ranks)
    verdicts = {"ranking": ranking, "comparisons": comparisons, "rank_test": rank_test}
    return summary.model_copy(update=verdicts | {"mean_ranks": mean_ranks})


class _DataSetResults:
    """The errors of the settings on one data set.

    Attributes
    ----------
    rows
        The data set's part of the ranking.
    is_complete
        Whether every setting that can run here has at least one finished run.
    best
        The name of the setting with the lowest mean error, or None if none has one.
    """

    def __init__(
        self, data_set: SweepDataSet, summary: SweepSummary, runs: Sequence[SweepRun]
    ) -> None:
        self.name = data_set.name
        self.rows = [row for row in summary.ranking if row.data_set == self.name]
        expected = [setting for setting in summary.settings if self.name not in setting.not_run]
        self.is_complete = len(self.rows) == len(expected)
        self._held_out_ratio = _held_out_ratio(data_set, summary.test)
        self._errors: dict[str, dict[int, float]] = defaultdict(dict)
        for run in runs:
            error = run.error_on(summary.test)
            if run.data_set == self.name and run.status == "complete" and error is not None:
                self._errors[run.setting][run.seed] = error
        scored = [row for row in self.rows if row.setting in self._errors]
        self.best = tied_groups(scored, summary.test)[0][0].setting if scored else None

    def compare_with(self, reference: str, is_chosen: bool) -> list[SettingComparison]:
        """Test every other setting against one, on the seeds that both have finished.

        `is_chosen` says that the reference was picked for its result, and not named beforehand.
        """
        reference_errors = self._errors.get(reference, {})
        comparisons = []
        for name, errors in self._errors.items():
            pairs = [
                (errors[seed], other) for seed, other in reference_errors.items() if seed in errors
            ]
            if name != reference and pairs:
                by_trial = significance.differences(*np.array(pairs).T)
                comparisons.append(
                    SettingComparison(
                        data_set=self.name,
                        setting=name,
                        against=reference,
                        difference=float(by_trial.mean()),
                        p_value=None,
                        unadjusted_p_value=significance.resampled_t_test(
                            by_trial, self._held_out_ratio
                        ),
                    )
                )
        p_values = [each.unadjusted_p_value for each in comparisons]
        adjusted = significance.holm_adjusted(
            [1.0 if p is None else p for p in p_values], is_chosen
        )
        return [
            each
            if each.unadjusted_p_value is None
            else each.model_copy(update={"p_value": p_value})
            for each, p_value in zip(comparisons, adjusted, strict=True)
        ]

    def outcomes(self, reference: str, is_chosen: bool) -> dict[str, str]:
        """Return whether each setting counts this data set among its "wins", "ties" or "losses".

        A setting whose every run failed loses to one that has a result.
        """
        outcomes = {}
        for row in self.rows:
            if (row.setting in self._errors) == (reference in self._errors):
                outcomes[row.setting] = "ties"
            else:
                outcomes[row.setting] = "wins" if row.setting in self._errors else "losses"
        comparisons = self.compare_with(reference, is_chosen)
        return outcomes | {each.setting: _outcome(each) for each in comparisons}

    def marked_rows(self) -> list[RankedSetting]:
        """Return the rows with their `among_best`, which a failed run rules out."""
        outcomes = self.outcomes(self.best, is_chosen=True) if self.best else {}
        worse = {name for name, outcome in outcomes.items() if outcome == "losses"}
        return [
            row.model_copy(update={"among_best": not row.failed and row.setting not in worse})
            for row in self.rows
        ]


def _held_out_ratio(data_set: SweepDataSet, by_test: bool) -> float:
    """Return the number of rows that a model is scored on, over the number that it can learn."""
    rows = data_set.rows
    if by_test:
        return rows.test / (rows.train + rows.validation)
    if data_set.folds:
        return 1 / (data_set.folds - 1)
    return rows.validation / rows.train or LEAVE_ONE_OUT_RATIO


def _outcome(comparison: SettingComparison) -> str:
    """Return whether a comparison counts among its setting's "wins", "ties" or "losses"."""
    if comparison.p_value is None or comparison.p_value >= TRIAL_TEST_LEVEL:
        return "ties"
    return "wins" if comparison.difference < 0 else "losses"


def _mean_ranks(summary: SweepSummary, results: list[_DataSetResults]) -> list[MeanRank]:
    """Return the mean ranks of the settings that ran on every data set, best in validation first.

    Errors of different data sets need not be comparable, but their ranks are.
    """
    if not results:
        return []
    everywhere = [setting for setting in summary.settings if not setting.not_run]
    names = {setting.name for setting in everywhere}
    rows_by_data_set = [[row for row in each.rows if row.setting in names] for each in results]
    val_ranks = [shared_ranks(rows, by_test=False) for rows in rows_by_data_set]
    test_ranks = [shared_ranks(rows, by_test=True) for rows in rows_by_data_set]
    means = [
        MeanRank(
            values=setting.values,
            mean_val_rank=fmean(ranks[setting.name] for ranks in val_ranks),
            mean_test_rank=fmean(ranks[setting.name] for ranks in test_ranks)
            if summary.test
            else None,
            setting=setting.name,
            **dict.fromkeys(["wins", "ties", "losses", "p_value", "among_best"]),
        )
        for setting in everywhere
    ]
    return sorted(means, key=lambda row: row.mean_val_rank)


def _test_mean_ranks(
    summary: SweepSummary, results: list[_DataSetResults], mean_ranks: list[MeanRank]
) -> tuple[RankTest, list[MeanRank]]:
    """Test the settings over the data sets, and return that test with the completed mean ranks."""
    rank_of = {row.setting: row.rank(summary.test) for row in mean_ranks}
    best = min(rank_of, key=lambda name: rank_of[name])
    against = summary.against if summary.against in rank_of else best
    is_chosen = against != summary.against
    others = [name for name in rank_of if name != against]
    rows_by_data_set = [[row for row in each.rows if row.setting in rank_of] for each in results]
    method, p_value = _test_for_any_difference(rows_by_data_set, summary.test)

    critical_difference = None
    p_values = [p_value]
    if method == "friedman":
        sizes = (len(rank_of), len(results))
        critical_difference = significance.critical_difference(*sizes)
        gaps = [rank_of[name] - rank_of[against] for name in others]
        gap_tests = [significance.mean_rank_test(gap, *sizes) for gap in gaps]
        # No pair is called different unless the settings are shown to differ at all.
        p_values = [max(p_value, p) for p in significance.holm_adjusted(gap_tests, is_chosen)]
    # This is the widest gap in mean rank that shows no difference. Wilcoxon's test has no such gap.
    max_gap = np.inf if p_value >= SIGNIFICANCE_LEVEL else critical_difference or 0.0

    findings: dict[str, dict[str, float]] = {against: {}}
    for name, gap_p_value in zip(others, p_values, strict=True):
        findings[name] = {"wins": 0, "ties": 0, "losses": 0, "p_value": gap_p_value}
    for each in results:
        outcomes = each.outcomes(against, is_chosen)
        for name in others:
            findings[name][outcomes[name]] += 1
    failed = {row.setting for each in results for row in each.rows if row.failed}
    for name, rank in rank_of.items():
        findings[name]["among_best"] = name not in failed and bool(rank - rank_of[best] <= max_gap)
    test = RankTest(
        method=method,
        p_value=p_value,
        data_sets=len(results),
        against=against,
        critical_difference=critical_difference,
        groups=_groups_within(rank_of, max_gap),
    )
    return test, [row.model_copy(update=findings[row.setting]) for row in mean_ranks]


def _test_for_any_difference(
    rows_by_data_set: list[list[RankedSetting]], by_test: bool
) -> tuple[str, float]:
    """Return the name and the p-value of the test that suits the number of settings.

    Wilcoxon's test needs errors, so a setting that failed throughout leaves only Friedman's.
    """
    names = [row.setting for row in rows_by_data_set[0]]
    errors = [{row.setting: row.mean_error(by_test) for row in rows} for rows in rows_by_data_set]
    error_table = np.array([[each[name] for name in names] for each in errors], dtype=float)
    if len(names) == 2 and not np.isnan(error_table).any():
        return "wilcoxon", significance.signed_rank_test(*error_table.T)
    ranks = [shared_ranks(rows, by_test) for rows in rows_by_data_set]
    rank_table = np.array([[each[name] for name in names] for each in ranks])
    return "friedman", significance.friedman_test(rank_table)


def _groups_within(rank_of: dict[str, float], max_gap: float) -> list[list[str]]:
    """Return the largest sets of two or more settings whose ranks span at most `max_gap`."""
    ordered = sorted(rank_of, key=lambda name: rank_of[name])
    groups: list[list[str]] = []
    for start, first in enumerate(ordered):
        group = [name for name in ordered[start:] if rank_of[name] - rank_of[first] <= max_gap]
        if len(group) > 1 and not (groups and group[-1] in groups[-1]):
            groups.append(group)
    return groups
