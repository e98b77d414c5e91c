"""A sweep's folder, and what it prints."""

from itertools import groupby
from math import inf
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any

from elmctl.config.load import config_yaml
from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.result import Result
from elmctl.display.wording import describe_data
from elmctl.files import shown, write_text
from elmctl.results.folder import CONFIG, SUMMARY, UNFINISHED
from elmctl.results.serialise import Row, json_text, rows_csv
from elmctl.results.summary import SELECTED_FIELDS, common_summary
from elmctl.studies.sweep import Sweep, Trial
from elmctl.text import counted

TABLE, RANKING = "sweep.csv", "ranking.csv"
SWEEP_FILES = (TABLE, RANKING, CONFIG)
MOST_ROWS = 30


def write_sweep(
    folder: Path, sweep: Sweep, trials: list[Trial], threads: int, ended: bool = True
) -> Result:
    runs = [_run_row(trial) for trial in trials]
    ranking = _ranking(runs, list(sweep.axes))
    failed = any(trial.outcome.failure for trial in trials)
    status = "interrupted" if len(trials) < sweep.runs else "failed" if failed else "complete"
    status = status if ended else UNFINISHED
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
    return Result(
        sweep_page(folder, summary), ranking, summary | {"folder": str(folder), "runs": runs}
    )


def _run_row(trial: Trial) -> Row:
    outcome = trial.outcome
    selected = None if outcome.failure else outcome.selected
    return {
        **trial.setting,
        "seed": trial.seed,
        "status": outcome.status,
        **{name: getattr(selected, name, None) for name in SELECTED_FIELDS},
        "baseline_error": outcome.baseline_error,
        "total_s": outcome.total_s,
        "error": str(outcome.failure or "") or None,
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


def sweep_page(folder: Path, summary: dict[str, Any]) -> list[Block]:
    ranking, keys, seeds = summary["ranking"], list(summary["over"]), len(summary["seeds"])
    header = [
        "rank",
        *(key.removeprefix("model.") for key in keys),
        "mean",
        "std",
        "nodes",
        "runs",
    ]
    cells = [
        [
            str(row["rank"]),
            *(row[key] for key in keys),
            figure(row["mean_val_error"], 4),
            figure(row["std_val_error"], 2),
            f"{row['median_nodes']:g}" if row["runs"] else "-",
            f"{row['runs']}/{seeds}",
        ]
        for row in ranking[:MOST_ROWS]
    ]
    error = f"validation {summary['metric']} of the selected model, over {counted(seeds, 'seed')}"
    if any(row["optimistic"] for row in ranking):
        error += "; optimistic, as leave-one-out follows a choice of nodes"
    facts = [("Data", describe_data(summary)), ("Error", error), ("Results", shown(folder))]
    more = [f"{MOST_ROWS} of {len(ranking)} settings are shown; {RANKING} has them all."]
    grid = Grid(header, cells, ">" + "<" * len(keys) + ">>>>")
    return [grid, *more * (len(ranking) > MOST_ROWS), Facts(facts)]
