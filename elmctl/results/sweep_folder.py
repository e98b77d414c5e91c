"""A sweep's folder."""

from itertools import groupby
from math import inf
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any

from elmctl.config.load import config_yaml
from elmctl.files import write_text
from elmctl.results.folder import CONFIG, SUMMARY, UNFINISHED
from elmctl.results.serialise import Row, json_text, rows_csv
from elmctl.results.summary import SELECTED_FIELDS, common_summary
from elmctl.studies.sweep import Sweep, Trial

TABLE, RANKING = "sweep.csv", "ranking.csv"
SWEEP_FILES = (TABLE, RANKING, CONFIG)


def write_sweep(
    folder: Path, sweep: Sweep, trials: list[Trial], threads: int, ended: bool = True
) -> tuple[dict[str, Any], list[Row]]:
    """Returns the summary, and a row for each run."""
    runs = [_run_row(trial) for trial in trials]
    ranking = _ranking(runs, list(sweep.axes))
    if not ended:
        status = UNFINISHED
    elif len(trials) < sweep.runs:
        status = "interrupted"
    else:
        status = "failed" if any(trial.failure for trial in trials) else "complete"
    files = {
        TABLE: rows_csv(runs),
        RANKING: rows_csv(ranking),
        CONFIG: config_yaml(sweep.base.config),
    }
    summary = common_summary("sweep", status, sweep.first, threads) | {
        "over": sweep.axes,
        "seeds": list(sweep.seeds),
        "ranking": ranking,
        "files": list(files),
    }
    for name, text in (files | {SUMMARY: json_text(summary)}).items():
        write_text(folder / name, text)
    return summary, runs


def _run_row(trial: Trial) -> Row:
    return {
        **trial.setting,
        "seed": trial.seed,
        "status": "failed" if trial.failure else "complete",
        **{name: getattr(trial.selected, name, None) for name in SELECTED_FIELDS},
        "baseline_error": trial.baseline_error,
        "total_s": trial.total_s,
        "error": str(trial.failure) if trial.failure else None,
    }


def _ranking(runs: list[Row], keys: list[str]) -> list[Row]:
    """By mean validation error, then by spread. A setting with a failed run comes last."""
    rows = []
    for setting, group in groupby(runs, key=lambda run: {key: run[key] for key in keys}):
        alike = list(group)
        done = [run for run in alike if run["status"] == "complete"]
        errors = [run["val_error"] for run in done]
        rows.append(
            setting
            | {
                "runs": len(done),
                "failed": len(alike) - len(done),
                "mean_val_error": fmean(errors) if done else None,
                "std_val_error": stdev(errors) if len(done) > 1 else None,
                "median_nodes": median(run["nodes"] for run in done) if done else None,
                "optimistic": any(run["optimistic"] for run in done),
            }
        )
    rows.sort(
        key=lambda r: (
            r["failed"],
            r["mean_val_error"] if r["runs"] else inf,
            r["std_val_error"] or 0,
        )
    )
    return [{"rank": rank} | row for rank, row in enumerate(rows, start=1)]
