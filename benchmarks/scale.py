"""Time and memory under a limit of 1 GB, at 2 million rows and at ten times as many."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import ELMCTL, measure, print_table, run_config, write_friedman

ROWS = 2_000_000
IN_MEMORY_ROWS = 500_000  # 4 GB of hidden outputs
SCHEDULE = [{"grow": 20, "to": 1000}]


def timed(rows: int, limit: str, folder: Path, **sections: object) -> dict[str, float]:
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


def predicting(rows: int, folder: Path) -> str:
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
            before = timed(IN_MEMORY_ROWS, "8GB", folder, **sections)
            chunked = timed(rows, "1GB", folder, **sections)
            after = timed(IN_MEMORY_ROWS, "8GB", folder, **sections)  # the machine may drift
            ratios = [2 * chunked[t] / (before[t] + after[t]) for t in ("schedule", "process")]
            lines.append(
                [
                    name,
                    f"{rows:,}",
                    chunked["passes"],
                    *(f"{ratio:.2f}" for ratio in ratios),
                    f"{chunked['bytes'] / 1e6:.0f}",
                    "" if sections else predicting(rows, folder),
                ]
            )
    print_table(
        ["Validation", "Rows", "Passes", "Schedule", "Process", "Peak MB", "`predict`, peak MB"],
        lines,
    )
