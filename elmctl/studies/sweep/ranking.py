"""The runs of a sweep, summed up by data set and setting, and ranked."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from math import inf, isclose
from statistics import fmean, median, stdev

from elmctl.studies.sweep.significance import ROUNDING_TOLERANCE
from elmctl.summaries.sweep import RankedSetting, SweepRun


def rank_settings(runs: Sequence[SweepRun]) -> list[RankedSetting]:
    """Sum up each setting's runs over the seeds, and rank the settings within each data set.

    Settings with fewer failed runs come first, and among those the lower mean validation error
    wins. Settings whose means agree to rounding share a rank, and the steadier one stands first.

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
        rank = 1
        for tied_rows in tied_groups(rows, by_test=False):
            # Rounding the spread keeps settings with equal results in the order they were given.
            tied_rows.sort(key=lambda row: float(f"{row.std_val_error or 0:.4g}"))
            ranking += [row.model_copy(update={"rank": rank}) for row in tied_rows]
            rank += len(tied_rows)
    return ranking


def tied_groups(rows: Sequence[RankedSetting], by_test: bool) -> list[list[RankedSetting]]:
    """Sort one data set's settings into groups that tie, with the best group first.

    The order is by the failed runs, and then by the mean error on the test rows or in validation. A
    setting without that error counts as infinitely bad. Within a group, the given order stays.
    """

    def key(position: int) -> tuple[int, float]:
        mean_error = rows[position].mean_error(by_test)
        return rows[position].failed, inf if mean_error is None else mean_error

    groups: list[list[int]] = []
    for position in sorted(range(len(rows)), key=key):
        failed, error = key(position)
        first_failed, first_error = key(groups[-1][0]) if groups else (None, inf)
        if failed == first_failed and isclose(error, first_error, rel_tol=ROUNDING_TOLERANCE):
            groups[-1].append(position)
        else:
            groups.append([position])
    return [[rows[position] for position in sorted(group)] for group in groups]


def shared_ranks(rows: Sequence[RankedSetting], by_test: bool) -> dict[str, float]:
    """Return each setting's rank from 1, by its name. Those that tie get their ranks' mean."""
    ranks: dict[str, float] = {}
    for group in tied_groups(rows, by_test):
        mean_rank = len(ranks) + (len(group) + 1) / 2
        ranks |= {row.setting: mean_rank for row in group}
    return ranks


def settings_have_no_effect(runs: Sequence[SweepRun]) -> bool:
    """Return whether several settings were tried, and each seed gave the same error under all.

    A ranking of such settings means nothing. The answer is False if any run failed.
    """
    first_errors: dict[tuple[str, int], float] = {}
    for run in runs:
        if run.val_error is None:
            return False
        first_error = first_errors.setdefault((run.data_set, run.seed), run.val_error)
        if not isclose(run.val_error, first_error, rel_tol=ROUNDING_TOLERANCE):
            return False
    return len(runs) > len(first_errors)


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
        values=runs[0].values,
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
        setting=runs[0].setting,
        among_best=None,
    )


def _mean_and_std(values: Iterable[float | None]) -> tuple[float | None, float | None]:
    """Return the mean and the sample standard deviation of the values that are not None.

    The mean is None without any value, and the standard deviation with fewer than two.
    """
    known = [value for value in values if value is not None]
    mean = fmean(known) if known else None
    standard_deviation = stdev(known) if len(known) > 1 else None
    return mean, standard_deviation
