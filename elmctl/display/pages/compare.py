"""What `compare` prints."""

from pathlib import Path
from typing import Any

from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.result import Result
from elmctl.display.wording import describe_data, error_name, order_of_magnitude
from elmctl.files import shown
from elmctl.results.serialise import Row
from elmctl.text import counted


def comparison_result(folder: Path, summary: dict[str, Any], steps: list[Row]) -> Result:
    rows = [{k: v for k, v in row.items() if k != "samples"} for row in summary["variants"]]
    document = summary | {"folder": str(folder), "steps": steps}
    return Result(comparison_page(folder, summary), rows, document)


def comparison_page(folder: Path, summary: dict[str, Any]) -> list[Block]:
    def timing(row: Row, time: str) -> list[str]:
        seconds, spread, speedup = (row[time + end] for end in ("_s", "_spread_s", "_speedup"))
        noise = "" if spread is None else f" ±{spread / seconds:3.0%}"
        measured = (
            "failed"
            if seconds is None
            else (f"{seconds:.3f}" if seconds >= 0.01 else f"{seconds:.4f}") + noise
        )
        return [measured, "-" if speedup is None else f"{speedup:.{2 if speedup < 10 else 1}f}x"]

    rows = summary["variants"]
    header = [
        "variant",
        "Gflop",
        "engine s",
        "gain",
        "total s",
        "gain",
        f"val {error_name(summary['metric'])}",
        "disagrees",
    ]
    cells = [
        [
            row["name"],
            figure(row["flops"] / 1e9, 3) if "flops" in row else "-",  # the first release had none
            *timing(row, "update"),
            *timing(row, "total"),
            figure(row["val_error"]),
            order_of_magnitude(row["max_disagreement"]),
        ]
        for row in rows
    ]
    steps, most = max(row["steps_done"] for row in rows), counted(summary["peak_nodes"], "node")
    facts = [
        ("Data", describe_data(summary)),
        ("Schedule", f"{counted(steps, 'step')}, up to {most}"),
        (
            "Times",
            f"median ± standard deviation of {counted(summary['repeats'], 'run')} after a warm-up",
        ),
        ("Gflop", "billions of operations in the engine, by formula"),
        ("Gains", f"{summary['reference']}'s time over the variant's"),
        (
            "Disagrees",
            f"relative distance from {summary['reference']}'s predictions, at the worst step",
        ),
        ("Results", shown(folder)),
    ]
    exempt = [
        f"{row['name']} is not the optimum by design, and is not held to the tolerance."
        for row in rows
        if not row["held_to_tolerance"]
    ]
    return [Grid(header, cells, "<>>>>>>>"), *exempt, Facts(facts)]
