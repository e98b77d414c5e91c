"""What a run prints. It is made from the folder, so it can be printed again."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from elmctl.display.blocks import Block, Drawing, Facts, Grid, figure
from elmctl.display.console import is_live
from elmctl.display.curve import error_curve
from elmctl.display.result import Result
from elmctl.display.wording import (
    describe_data,
    describe_limit,
    error_name,
    measure_name,
    order_of_magnitude,
)
from elmctl.files import shown
from elmctl.results.folder import STEPS, SUMMARY
from elmctl.results.serialise import Row
from elmctl.results.stored import StoredResult
from elmctl.text import counted, listed, plural, quoted

MOST_ROWS, MOST_TARGETS, MOST_FAVOURED = 30, 12, 5
FAVOURED = 1.15  # the least relevance that is worth naming


def run_result(run: StoredResult) -> Result:
    summary, steps = run.summary, run.rows(STEPS)
    selected = summary["selected"]["step"]
    page = step_table(steps, selected, summary["metric"])
    if is_live(sys.stdout) and (curve := error_curve(steps, selected, summary["metric"])):
        page.append(Drawing(curve))
    page.append(Facts([*run_facts(summary), ("Results", shown(run.folder))]))
    return Result(page, steps, summary | {"folder": str(run.folder), "steps": steps})


def step_table(steps: list[Row], selected: int | None, metric: str) -> list[Block]:
    visible = _thinned(steps, selected)
    unit, per_second = ("ms", 1000) if max(step["total_s"] for step in visible) < 100 else ("s", 1)
    error = error_name(metric)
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
            str(step["step"]),
            step["action"],
            str(step["nodes"]),
            *(figure(step[name], 4) for name in ("train_error", "val_error")),
            *(f"{step[name] * per_second:.2f}" for name in ("update_s", "total_s")),
            order_of_magnitude(step["drift"]),
        ]
        for step in visible
    ]
    marked = [row for row, step in enumerate(visible) if step["step"] == selected]
    remarks = [
        *_remarks(steps),
        "Drift is rounding error: how far the weights are from solving their equations.",
    ]
    if len(visible) < len(steps):
        remarks.append(f"{len(visible)} of {len(steps):,} steps are shown; {STEPS} has them all.")
    grid = Grid(header, rows, "><>>>>>>", marked)
    return [grid, "\n".join(remarks)]


def _thinned(steps: list[Row], selected: int | None) -> list[Row]:
    """Evenly spaced steps, with the first, the last, the largest and the selected one."""
    if len(steps) <= MOST_ROWS:
        return steps
    strides = (digit * 10**power for power in range(7) for digit in (1, 2, 5))
    stride = next(stride for stride in strides if len(steps) / stride <= MOST_ROWS - 10)
    landmarks = {1, len(steps), selected, max(steps, key=lambda step: step["nodes"])["step"]}
    return [step for step in steps if step["step"] % stride == 0 or step["step"] in landmarks]


def _remarks(steps: list[Row]) -> list[str]:
    """The steps' notes, with the like ones on one line."""
    noted = defaultdict(list)
    for step in steps:
        gists = (re.sub(r"^fold \d+: | \(.*", "", note) for note in step["note"].split("; "))
        for gist in dict.fromkeys(filter(None, gists)):
            noted[gist].append(step["step"])
    lines = [f"{plural('Step', len(at))} {listed(at, 4)}: {note}." for note, at in noted.items()]
    return lines if len(lines) <= 10 else [*lines[:9], f"{STEPS} has more notes."]


def run_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Folders of the first release lack the expected error, and what came with it."""
    facts = [("Data", describe_data(summary))]
    if summary["selected"]:
        facts = [*_expected(summary), *facts, ("Selected", _choice(summary))]
        facts += [*_favoured(summary.get("relevance", [])), *_errors(summary)]
    if summary["total_s"]:
        steps = counted(summary["steps_done"], "step")
        facts.append(
            (
                "Time",
                f"{figure(summary['total_s'], 3)} s for {steps} on the {summary['engine']} engine",
            )
        )
    if updates := summary.get("updates"):
        rows = counted(sum(own["rows"] for own in updates), "row")
        facts.append(("Updated", f"since those errors were measured, with {rows}"))
    return facts + check_facts(summary)


def check_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    return [
        ("Passed" if check["passed"] else "FAILED", describe_check(check))
        for check in summary["checks"]
    ]


def verdict(summary: dict[str, Any]) -> str:
    """The answer in a sentence, if the run has one."""
    expected, updates = summary.get("expected_error"), summary.get("updates")
    if not (expected or updates):
        return ""
    nodes, targets = counted(summary["selected"]["nodes"], "node"), listed(summary["targets"], 3)
    if updates:
        return (
            f"A model of {nodes} predicts {targets}. Its {metric_name(summary)} on the latest rows "
            f"was {figure(updates[-1]['error'], 3)} before it learnt them, where "
            f"{figure(updates[-1]['expected'], 3)} was expected."
        )
    return (
        f"A model of {nodes} predicts {targets} with an expected "
        f"{metric_name(summary)} of {figure(summary['expected_error']['value'], 3)} on new rows; "
        f"{_baselines(summary, 'baseline_error', 'last_value_error')}."
    )


def describe_expected(summary: dict[str, Any]) -> str:
    value, low, high = (figure(summary["expected_error"][k], 3) for k in ("value", "low", "high"))
    text = f"{metric_name(summary)} {value} on new rows (95% range {low} to {high})"
    return f"{text}, or worse" if summary["selected"]["optimistic"] else text


def _expected(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if summary.get("expected_error"):
        yield "Expected", describe_expected(summary)
        yield "Baseline", _baselines(summary, "baseline_error", "last_value_error")


def _choice(summary: dict[str, Any]) -> str:
    selected, kinds = summary["selected"], summary.get("activations", {})
    nodes = counted(selected["nodes"], f"{next(iter(kinds))} node" if len(kinds) == 1 else "node")
    if len(kinds) > 1:
        nodes += f" ({listed(f'{count:,} {kind}' for kind, count in kinds.items())})"
    text = f"step {selected['step']} (*), {nodes}, ridge {selected['ridge']:g}"
    if summary.get("select_rule") == "no-worse":  # or the mark beside a lower error would puzzle
        text += ", by the rule no-worse"
    return f"{text}, refitted with the held-out rows" if selected["refitted"] else text


def _favoured(relevance: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """The average input has a relevance of 1."""
    if above := [own for own in relevance if own["relevance"] >= FAVOURED]:
        columns = (f"{quoted(own['column'], 30)} {own['relevance']:.1f}x" for own in above)
        yield "Favoured", listed(columns, MOST_FAVOURED)


def _errors(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    selected, metric = summary["selected"], metric_name(summary)
    text = f"{metric} {figure(selected['val_error'], 4)} ± {figure(selected['val_se'], 2)}"
    if selected["optimistic"]:
        text += " (optimistic)"
    if not summary.get("expected_error"):
        text += f"; {_baselines(summary, 'baseline_error')}"
    yield "Validation", text
    if summary["test_error"] is not None:
        baselines = _baselines(summary, "baseline_test_error", "last_value_test_error")
        yield "Test", f"{metric} {figure(summary['test_error'], 4)}; {baselines}"
    yield from _measures(summary.get("measures") or {})
    targets = summary.get("errors_by_target", [])
    for own in targets[:MOST_TARGETS]:
        text = f"{own['target']}: {summary['metric']} {figure(own['val_error'], 4)} in validation"
        if own["test_error"] is not None:
            text += f", {figure(own['test_error'], 4)} in the test"
        yield "Target", text
    if len(targets) > MOST_TARGETS:
        yield "Target", f"{len(targets) - MOST_TARGETS:,} more are in {SUMMARY}"


def _measures(measures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    places = {"validation": "in validation", "test": "in the test"}
    parts = {words: measures[part] for part, words in places.items() if measures.get(part)}
    for name in ("r2", "auc"):
        values = {words: own["metrics"].get(name) for words, own in parts.items()}
        if texts := [f"{v:.3f} {words}" for words, v in values.items() if v is not None]:
            yield measure_name(name), ", ".join(texts)
    for words, own in list(parts.items())[:1]:
        if known := [c for c in own.get("by_class", ()) if c["recall"] is not None]:
            worst_first = sorted(known, key=lambda c: c["recall"])
            recalls = (f"{quoted(c['class'], 30)} {c['recall']:.2f}" for c in worst_first)
            yield "Recall", f"{listed(recalls, MOST_TARGETS)} {words}"


def metric_name(summary: dict[str, Any]) -> str:
    metric = summary["metric"].replace("_", " ")
    return f"standardised {metric}" if summary.get("targets_scaled") else metric


def _baselines(summary: dict[str, Any], mean_key: str, last_value_key: str = "") -> str:
    naive = "the commonest class" if summary["task"] == "classification" else "predicting the mean"
    if summary["metric"] == "brier":
        naive = "predicting the classes' shares"
    text = f"{naive} gives {figure(summary[mean_key], 4)}"
    if (last_value := summary.get(last_value_key)) is not None:
        text += f", repeating the last value {figure(last_value, 4)}"
    return text


def describe_check(check: dict[str, Any]) -> str:
    return f"checks.{describe_limit(check)}"
