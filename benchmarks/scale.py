"""Measure time and memory under a limit of 1 GB, at 2 million rows and at ten times as many."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import ELMCTL, measure, print_table, run_config, write_friedman

ROWS = 2_000_000
# The run in memory has this many rows, which make 4 GB of hidden outputs.
IN_MEMORY_ROWS = 500_000
SCHEDULE = [{"grow": 20, "to": 1000}]


def measure_run(rows: int, limit: str, folder: Path, **sections: object) -> dict[str, float]:
    """Run `SCHEDULE` on generated rows under a memory limit, with any further config sections.

    The result has the seconds per row of the "schedule" alone and of the whole "process", the peak
    "bytes", and the number of "passes" over the rows. The benchmark exits unless the run worked in
    chunks exactly when it had more than `IN_MEMORY_ROWS` rows.
    """
    config = {
        "data": {"path": write_friedman(rows, folder).name, "target": "y"},
        "schedule": SCHEDULE,
        "compute": {"memory_limit": limit},
    }
    run = run_config("run", config | sections, folder=folder)
    summary = json.loads(run.output)
    if summary["compute"]["chunked"] != (rows > IN_MEMORY_ROWS):
        raise SystemExit(f"{rows:,} rows under {limit} did not take the way to be measured.")
    return {
        "schedule": summary["total_s"] / rows,
        "process": run.seconds / rows,
        "bytes": run.peak_bytes,
        "passes": summary["passes"],
    }


def peak_megabytes_of_predict(rows: int, folder: Path) -> str:
    """Predict that many rows with the latest model, and format the peak memory in MB."""
    command = ["predict", "out", write_friedman(rows, folder), "--out", "predicted.csv"]
    return f"{measure(*ELMCTL, *command, folder=folder).peak_bytes / 1e6:.0f}"


if __name__ == "__main__":
    lines = []
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, rows, sections in (
            ("hold-out", ROWS, {}),
            ("hold-out", 10 * ROWS, {}),
            ("5-fold", ROWS, {"validation": {"method": "kfold"}}),
            ("leave-one-out", ROWS, {"validation": {"method": "loo"}}),
        ):
            # The run in memory comes before and after, because the machine's speed may drift.
            before = measure_run(IN_MEMORY_ROWS, "8GB", folder, **sections)
            chunked = measure_run(rows, "1GB", folder, **sections)
            after = measure_run(IN_MEMORY_ROWS, "8GB", folder, **sections)
            ratios = [
                2 * chunked[key] / (before[key] + after[key]) for key in ("schedule", "process")
            ]
            lines.append(
                [
                    name,
                    f"{rows:,}",
                    chunked["passes"],
                    *(f"{ratio:.2f}" for ratio in ratios),
                    f"{chunked['bytes'] / 1e6:.0f}",
                    "" if sections else peak_megabytes_of_predict(rows, folder),
                ]
            )
    print_table(
        ["Validation", "Rows", "Passes", "Schedule", "Process", "Peak MB", "`predict`, peak MB"],
        lines,
    )
