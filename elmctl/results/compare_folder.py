"""A comparison's folder."""

from pathlib import Path
from statistics import stdev
from typing import Any

from elmctl.config.load import config_yaml
from elmctl.engines import ENGINES
from elmctl.files import write_text
from elmctl.results.folder import CONFIG, SUMMARY
from elmctl.results.serialise import Row, json_text, rows_csv
from elmctl.results.summary import STEP_COLUMNS, common_summary, step_row
from elmctl.studies.compare import REFERENCE, Comparison, Variant
from elmctl.studies.experiment import Experiment

TABLE = "compare.csv"


def comparison_files(names: list[str]) -> list[str]:
    return [TABLE, CONFIG, *(f"steps_{name}.csv" for name in names)]


def write_comparison(
    folder: Path,
    experiment: Experiment,
    comparison: Comparison,
    threads: int,
    extra_files: list[str],
) -> tuple[dict[str, Any], list[Row]]:
    """Returns the summary, and a row for each step of each variant."""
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
    return summary, [{"variant": name} | row for name, own in steps.items() for row in own]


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
        "flops": round(variant.flops),
    }
