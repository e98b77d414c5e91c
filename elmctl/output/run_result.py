"""A run's folder, and what it prints."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from elmctl.config.load import config_yaml
from elmctl.experiment.advice import advice
from elmctl.experiment.records import Step
from elmctl.experiment.run import Experiment, Outcome
from elmctl.files import shown, write_text
from elmctl.model.file import FILE_NAME, save_model
from elmctl.output.folder import CONFIG, STEPS, SUMMARY
from elmctl.output.machine import json_text, rows_csv
from elmctl.output.page import Block, Facts, Grid, figure
from elmctl.output.result import Result
from elmctl.output.summary import STEP_COLUMNS, common_summary, describe_data, step_row
from elmctl.text import counted, listed

MOST_ROWS = 24


def run_summary(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    selected = None
    if step := outcome.selected:
        names = ("step", "nodes", "ridge", "train_error", "val_error", "val_se", "optimistic")
        selected = {name: getattr(step, name) for name in names} | {"refitted": outcome.refitted}
    return common_summary("run", outcome.status, experiment, outcome.threads) | {
        "engine": experiment.config.model.engine,
        "selected": selected,
        "test_error": outcome.test_error,
        "baseline_error": outcome.baseline_error,
        "baseline_test_error": outcome.baseline_test_error,
        "steps_done": len(outcome.steps),
        "total_s": sum(step.total_s for step in outcome.steps),
        "max_drift": max((step.drift for step in outcome.steps), default=None),
        "advice": advice(experiment, outcome),
        "error": str(outcome.failure or "") or None,
        "files": [CONFIG, STEPS, FILE_NAME],
    }


def write_run(folder: Path, experiment: Experiment, outcome: Outcome) -> None:
    """The summary goes last, since it vouches for the rest."""
    write_text(folder / CONFIG, config_yaml(experiment.config))
    write_text(folder / STEPS, rows_csv([step_row(step) for step in outcome.steps], STEP_COLUMNS))
    if outcome.model:
        save_model(outcome.model, folder / FILE_NAME)
    write_text(folder / SUMMARY, json_text(run_summary(experiment, outcome)))


def run_result(folder: Path, experiment: Experiment, outcome: Outcome) -> Result:
    assert outcome.selected is not None
    steps, metric = outcome.steps, experiment.dataset.metric
    shown_steps = _thinned(steps, outcome.selected)
    page: list[Block] = [_step_grid(shown_steps, outcome.selected, metric)]
    if remarks := _remarks(steps, len(shown_steps)):
        page.append("\n".join(remarks))
    page.append(Facts([*_facts(experiment, outcome, outcome.selected), ("Results", shown(folder))]))
    rows = [step_row(step) for step in steps]
    return Result(
        page, rows, run_summary(experiment, outcome) | {"folder": str(folder), "steps": rows}
    )


def _thinned(steps: list[Step], selected: Step) -> list[Step]:
    """Evenly spaced steps, with the first, the last, the largest and the selected one."""
    if len(steps) <= MOST_ROWS + 6:
        return steps
    strides = (digit * 10**power for power in range(7) for digit in (1, 2, 5))
    stride = next(stride for stride in strides if len(steps) / stride <= MOST_ROWS - 4)
    landmarks = {1, len(steps), selected.step, max(steps, key=lambda step: step.nodes).step}
    return [step for step in steps if step.step % stride == 0 or step.step in landmarks]


def _step_grid(steps: list[Step], selected: Step, metric: str) -> Grid:
    error = "error" if metric.endswith("rate") else metric
    unit, per_second = ("ms", 1000) if max(step.total_s for step in steps) < 100 else ("s", 1)
    header = [
        "step",
        "action",
        "nodes",
        f"train {error}",
        f"val {error}",
        f"update {unit}",
        f"total {unit}",
        "drift",
    ]
    rows = [
        [
            str(step.step),
            step.action,
            str(step.nodes),
            figure(step.train_error, 4),
            figure(step.val_error, 4),
            f"{step.update_s * per_second:.2f}",
            f"{step.total_s * per_second:.2f}",
            f"{step.drift:.0e}" if step.drift else "0",
        ]
        for step in steps
    ]
    return Grid(header, rows, "><>>>>>>", marked=steps.index(selected))


def _remarks(steps: list[Step], rows_shown: int) -> list[str]:
    """The steps' notes, with the like ones on one line."""
    noted = defaultdict(list)
    for step in steps:
        for note in {
            re.sub(r"^fold \d+: | \(.*", "", note): 0 for note in step.note.split("; ") if note
        }:
            noted[note].append(step.step)
    remarks = [f"Step{'s' * (len(at) > 1)} {listed(at, 4)}: {note}." for note, at in noted.items()][
        :8
    ]
    if rows_shown < len(steps):
        remarks.append(f"{rows_shown} of {len(steps):,} steps are shown; {STEPS} has them all.")
    return remarks


def _facts(experiment: Experiment, outcome: Outcome, selected: Step) -> list[tuple[str, str]]:
    dataset, baseline = experiment.dataset, outcome.baseline_error
    naive = "the commonest class" if dataset.task == "classification" else "the mean"
    chosen = (
        f"step {selected.step} (*), {counted(selected.nodes, 'node')}, ridge {selected.ridge:g}"
    )
    validation = f"{dataset.metric} {figure(selected.val_error, 4)} ± {figure(selected.val_se, 2)}"
    facts = [
        ("Data", describe_data(experiment)),
        ("Selected", chosen + ", refitted with the held-out rows" * outcome.refitted),
        (
            "Validation",
            f"{validation}{' (optimistic)' * selected.optimistic}; predicting {naive} gives "
            f"{figure(baseline, 4)}",
        ),
    ]
    if outcome.test_error is not None:
        test = f"{dataset.metric} {figure(outcome.test_error, 4)}"
        facts.append(
            ("Test", f"{test}; predicting {naive} gives {figure(outcome.baseline_test_error, 4)}")
        )
    seconds = sum(step.total_s for step in outcome.steps)
    engine = experiment.config.model.engine
    return [
        *facts,
        (
            "Time",
            f"{figure(seconds, 3)} s for {counted(len(outcome.steps), 'step')} on the {engine} "
            "engine",
        ),
    ]
