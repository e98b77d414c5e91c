"""A comparison's folder, and what it prints."""

from pathlib import Path
from statistics import stdev
from typing import Any

from elmctl.config.load import config_yaml
from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.result import Result
from elmctl.display.wording import describe_data, error_name, order_of_magnitude
from elmctl.engines import ENGINES
from elmctl.files import shown, write_text
from elmctl.results.folder import CONFIG, SUMMARY
from elmctl.results.serialise import Row, json_text, rows_csv
from elmctl.results.summary import STEP_COLUMNS, common_summary, step_row
from elmctl.studies.compare import REFERENCE, Comparison, Variant
from elmctl.studies.run import Experiment
from elmctl.text import counted

TABLE = "compare.csv"


def comparison_files(names: list[str]) -> list[str]:
    return [TABLE, CONFIG, *(f"steps_{name}.csv" for name in names)]


def write_comparison(
    folder: Path,
    experiment: Experiment,
    comparison: Comparison,
    threads: int,
    extra_files: list[str],
) -> Result:
    rows = [_variant_row(variant, comparison) for variant in comparison.variants]
    steps = {variant.name: _step_rows(variant) for variant in comparison.variants}
    files = {f"steps_{name}.csv": rows_csv(own, STEP_COLUMNS) for name, own in steps.items()}
    files |= {TABLE: rows_csv(rows), CONFIG: config_yaml(experiment.config)}
    status = "failed" if comparison.failures() else "complete"
    summary: dict[str, Any] = common_summary("compare", status, experiment, threads) | {
        "reference": REFERENCE,
        "peak_nodes": max((row["nodes"] for own in steps.values() for row in own), default=0),
        "repeats": comparison.repeats,
        "tolerance": comparison.tolerance,
        "variants": [
            row | {"samples": v.samples} for row, v in zip(rows, comparison.variants, strict=True)
        ],
        "files": [*files, *extra_files],
    }
    for name, text in (files | {SUMMARY: json_text(summary)}).items():
        write_text(folder / name, text)
    every_step = [{"variant": name} | row for name, own in steps.items() for row in own]
    return Result(
        comparison_page(folder, summary),
        rows,
        summary | {"folder": str(folder), "steps": every_step},
    )


def _step_rows(variant: Variant) -> list[Row]:
    distances = dict(enumerate(variant.disagreements, start=1))
    return [step_row(step) | {"disagreement": distances.get(step.step)} for step in variant.steps]


def _variant_row(variant: Variant, comparison: Comparison) -> Row:
    row: Row = {"name": variant.name, "status": "failed" if variant.failure else "complete"}
    for time in ("update", "total"):
        own, rival = (v.seconds(time + "_s") for v in (variant, comparison.reference))
        samples = variant.samples.get(time + "_s", [])
        row[time + "_s"] = own
        row[time + "_spread_s"] = stdev(samples) if len(samples) > 1 else None
        row[time + "_speedup"] = rival / own if own and rival else None
    selected = variant.selected
    return row | {
        "steps_done": len(variant.steps),
        "nodes": selected.nodes if selected else None,
        "val_error": selected.val_error if selected else None,
        "max_disagreement": max(variant.disagreements, default=None),
        "max_drift": max((step.drift for step in variant.steps), default=None),
        "held_to_tolerance": ENGINES[variant.name].optimal,
        "error": variant.failure,
    }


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
        "engine s",
        "speed-up",
        "total s",
        "speed-up",
        f"val {error_name(summary['metric'])}",
        "disagrees",
    ]
    cells = [
        [
            row["name"],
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
        ("Disagrees", f"relative distance from {REFERENCE}'s predictions, at the worst step"),
        ("Results", shown(folder)),
    ]
    exempt = [
        f"{row['name']} is not the optimum by design, and is not held to the tolerance."
        for row in rows
        if not row["held_to_tolerance"]
    ]
    return [Grid(header, cells, "<>>>>>>"), *exempt, Facts(facts)]
