"""The runs of a sweep, summed up by data set and setting, and ranked."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import groupby
from math import inf
from statistics import fmean, median, stdev

from elmctl.summaries.sweep import MeanRank, RankedSetting, SweepRun


def rank_settings(runs: Sequence[SweepRun]) -> list[RankedSetting]:
    """Sum up each setting's runs over the seeds, and rank the settings within each data set.

    Settings with fewer failed runs come first. Among those the lower mean validation error wins,
    and then the lower standard deviation.

    Parameters
    ----------
    runs
        The finished runs, grouped by data set and within that by setting.

    Returns
    -------
    ranking
        The settings on each data set in turn, the best first.
    """
    ranking = []
    for _, data_set_runs in groupby(runs, key=lambda run: run.data_set):
        by_setting = groupby(data_set_runs, key=lambda run: run.setting)
        rows = [_sum_up_seeds(list(setting_runs)) for _, setting_runs in by_setting]
        rows.sort(key=lambda row: (*ranking_key(row, by_test=False), row.std_val_error or 0))
        for rank, row in enumerate(rows, start=1):
            ranking.append(row.model_copy(update={"rank": rank}))
    return ranking


def ranking_key(row: RankedSetting, by_test: bool) -> tuple[int, float]:
    """Return a key that sorts better settings first: the failed runs, and then the mean error.

    The error is that on the test rows if `by_test` is set, and otherwise that in validation. A
    setting without a mean error counts as infinitely bad.
    """
    mean_error = row.mean_test_error if by_test else row.mean_val_error
    return row.failed, inf if mean_error is None else mean_error


def mean_ranks(
    ranking: Sequence[RankedSetting], setting_count: int, has_test_errors: bool
) -> list[MeanRank]:
    """Average each setting's rank over the data sets, whose errors need not be comparable.

    Parameters
    ----------
    ranking
        The result of `rank_settings`.
    setting_count
        The number of settings in the sweep. A data set that has not run them all is left out.
    has_test_errors
        Whether the runs were scored on test rows. Otherwise the test ranks are None.

    Returns
    -------
    list of MeanRank
        A row for each setting, the best in validation first.
    """
    val_ranks: dict[tuple[tuple[str, str], ...], list[float]] = {}
    test_ranks: dict[tuple[tuple[str, str], ...], list[float]] = {}
    for _, data_set_rows in groupby(ranking, key=lambda row: row.data_set):
        rows = list(data_set_rows)
        if len(rows) < setting_count:
            continue
        by_validation = _ranks_with_ties(rows, by_test=False)
        by_test = _ranks_with_ties(rows, by_test=True)
        for row, val_rank, test_rank in zip(rows, by_validation, by_test, strict=True):
            setting = tuple(row.setting.items())
            val_ranks.setdefault(setting, []).append(val_rank)
            test_ranks.setdefault(setting, []).append(test_rank)
    means = [
        MeanRank(
            setting=dict(setting),
            mean_val_rank=fmean(val_ranks[setting]),
            mean_test_rank=fmean(test_ranks[setting]) if has_test_errors else None,
        )
        for setting in val_ranks
    ]
    return sorted(means, key=lambda row: row.mean_val_rank)


def settings_have_no_effect(runs: Sequence[SweepRun]) -> bool:
    """Return whether several settings were tried, and each seed gave the same error under all.

    A ranking of such settings means nothing. The answer is False if any run failed.
    """
    if any(run.error for run in runs):
        return False
    seeds = {(run.data_set, run.seed) for run in runs}
    distinct_results = {(run.data_set, run.seed, run.val_error) for run in runs}
    has_several_settings = len(runs) > len(seeds)
    return has_several_settings and len(distinct_results) == len(seeds)


def _ranks_with_ties(rows: Sequence[RankedSetting], by_test: bool) -> list[float]:
    """Return the rank of each row, from 1. Rows that tie share the mean of their ranks."""
    keys = [ranking_key(row, by_test) for row in rows]
    ordered = sorted(keys)
    ranks = []
    for key in keys:
        first_rank = bisect_left(ordered, key) + 1
        last_rank = bisect_right(ordered, key)
        ranks.append((first_rank + last_rank) / 2)
    return ranks


def _sum_up_seeds(runs: Sequence[SweepRun]) -> RankedSetting:
    """Return the statistics of one setting's runs on one data set, before its rank is known."""
    complete = [run for run in runs if run.status == "complete"]
    nodes = [run.nodes for run in complete if run.nodes is not None]
    mean_val_error, std_val_error = _mean_and_std(run.val_error for run in complete)
    mean_test_error, std_test_error = _mean_and_std(run.test_error for run in complete)
    mean_nodes, std_nodes = _mean_and_std(nodes)
    mean_total_s, std_total_s = _mean_and_std(run.total_s for run in complete)
    return RankedSetting(
        rank=0,
        setting=runs[0].setting,
        runs=len(complete),
        failed=len(runs) - len(complete),
        mean_val_error=mean_val_error,
        std_val_error=std_val_error,
        median_nodes=median(nodes) if nodes else None,
        optimistic=any(run.optimistic for run in complete),
        mean_test_error=mean_test_error,
        std_test_error=std_test_error,
        mean_nodes=mean_nodes,
        std_nodes=std_nodes,
        mean_total_s=mean_total_s,
        std_total_s=std_total_s,
        data_set=runs[0].data_set,
    )


def _mean_and_std(values: Iterable[float | None]) -> tuple[float | None, float | None]:
    """Return the mean and the sample standard deviation of the values that are not None.

    The mean is None without any value, and the standard deviation with fewer than two.
    """
    known = [value for value in values if value is not None]
    mean = fmean(known) if known else None
    standard_deviation = stdev(known) if len(known) > 1 else None
    return mean, standard_deviation
