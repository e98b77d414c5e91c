"""The runs of a sweep, summed up by data set and setting, and ranked."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby
from math import inf
from statistics import fmean, median, stdev

from elmctl.results.serialise import Row

DATA_SET = "data_set"


def ranking(runs: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """Within each data set by mean validation error, then by spread. Failures come last."""
    ranked = []
    for name, own in groupby(runs, key=lambda run: run[DATA_SET]):
        rows = [
            setting | _statistics(list(alike)) | {DATA_SET: name}
            for setting, alike in groupby(own, key=lambda run: {key: run[key] for key in keys})
        ]
        rows.sort(key=lambda row: (*standing(row, "val_error"), row["std_val_error"] or 0))
        ranked += [{"rank": rank} | row for rank, row in enumerate(rows, start=1)]
    return ranked


def standing(row: Row, error: str) -> tuple[int, float]:
    """The less, the better."""
    mean = row[f"mean_{error}"]
    return row["failed"], inf if mean is None else mean


def mean_ranks(
    ranked: Sequence[Row], keys: Sequence[str], settings: int, tested: bool
) -> list[Row]:
    """For each setting, over the data sets that have run all. The best by validation is first."""
    by_setting: dict[tuple[str, ...], list[tuple[float, float]]] = {}
    for _, group in groupby(ranked, key=lambda row: row[DATA_SET]):
        if len(rows := list(group)) < settings:
            continue
        by_both = zip(_ranks(rows, "val_error"), _ranks(rows, "test_error"), strict=True)
        for row, ranks in zip(rows, by_both, strict=True):
            by_setting.setdefault(tuple(row[key] for key in keys), []).append(ranks)
    means: list[Row] = [
        {
            **dict(zip(keys, setting, strict=True)),
            "mean_val_rank": fmean(rank for rank, _ in ranks),
            "mean_test_rank": fmean(rank for _, rank in ranks) if tested else None,
        }
        for setting, ranks in by_setting.items()
    ]
    return sorted(means, key=lambda row: row["mean_val_rank"])


def settings_are_moot(runs: Sequence[Row]) -> bool:
    """Whether there are several, and each seed gave one error under all of them."""
    seeds = {(run[DATA_SET], run["seed"]) for run in runs}
    results = {(run[DATA_SET], run["seed"], run["val_error"]) for run in runs}
    return len(results) == len(seeds) < len(runs) and not any(run["error"] for run in runs)


def _ranks(rows: Sequence[Row], error: str) -> Iterator[float]:
    """From 1. Equals share the mean of their ranks."""
    ordered = sorted(standing(row, error) for row in rows)
    for own in (standing(row, error) for row in rows):
        yield (bisect_left(ordered, own) + 1 + bisect_right(ordered, own)) / 2


def _statistics(runs: Sequence[Row]) -> Row:
    done = [run for run in runs if run["status"] == "complete"]

    def mean_and_std(column: str) -> Row:
        values = [run[column] for run in done if run[column] is not None]
        return {
            f"mean_{column}": fmean(values) if values else None,
            f"std_{column}": stdev(values) if len(values) > 1 else None,
        }

    return {
        "runs": len(done),
        "failed": len(runs) - len(done),
        **mean_and_std("val_error"),
        "median_nodes": median(run["nodes"] for run in done) if done else None,
        "optimistic": any(run["optimistic"] for run in done),
        **mean_and_std("test_error"),
        **mean_and_std("nodes"),
        **mean_and_std("total_s"),
    }
