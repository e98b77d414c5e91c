"""What a run prints. It is made from the folder, so it can be printed again."""

import re
import sys
from collections import defaultdict
from typing import Any

from elmctl.display.blocks import Block, Drawing, Facts, Grid, figure
from elmctl.display.console import is_live
from elmctl.display.curve import error_curve
from elmctl.display.result import Result
from elmctl.display.wording import describe_data, error_name, order_of_magnitude
from elmctl.files import shown
from elmctl.results.folder import STEPS
from elmctl.results.serialise import Row
from elmctl.results.stored import StoredResult
from elmctl.text import counted, listed, plural

MOST_ROWS = 30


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
    marked = next((row for row, step in enumerate(visible) if step["step"] == selected), None)
    remarks = _remarks(steps)
    if len(visible) < len(steps):
        remarks.append(f"{len(visible)} of {len(steps):,} steps are shown; {STEPS} has them all.")
    grid = Grid(header, rows, "><>>>>>>", marked)
    return [grid, "\n".join(remarks)] if remarks else [grid]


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
    facts = [("Data", describe_data(summary))]
    if selected := summary["selected"]:
        metric = summary["metric"].replace("_", " ")
        naive = (
            "the commonest class" if summary["task"] == "classification" else "predicting the mean"
        )
        chosen = (
            f"step {selected['step']} (*), {counted(selected['nodes'], 'node')}, ridge "
            f"{selected['ridge']:g}"
        )
        error = f"{figure(selected['val_error'], 4)} ± {figure(selected['val_se'], 2)}"
        if selected["optimistic"]:
            error += " (optimistic)"
        if selected["refitted"]:
            chosen += ", refitted with the held-out rows"
        facts += [
            ("Selected", chosen),
            (
                "Validation",
                f"{metric} {error}; {naive} gives {figure(summary['baseline_error'], 4)}",
            ),
        ]
        if summary["test_error"] is not None:
            error, baseline = (
                figure(summary["test_error"], 4),
                figure(summary["baseline_test_error"], 4),
            )
            facts.append(("Test", f"{metric} {error}; {naive} gives {baseline}"))
    if summary["total_s"]:
        steps = counted(summary["steps_done"], "step")
        facts.append(
            (
                "Time",
                f"{figure(summary['total_s'], 3)} s for {steps} on the {summary['engine']} engine",
            )
        )
    return facts + [
        ("Passed" if check["passed"] else "FAILED", describe_check(check))
        for check in summary["checks"]
    ]


def describe_check(check: dict[str, Any]) -> str:
    value, limit = check["value"], check["limit"]
    # Enough digits that a near miss shows, and that a count stands whole.
    digits = next((n for n in range(4, 18) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 4)
    if value % 1 == 0:
        digits = max(digits, 6)
    verdict = "within" if check["passed"] else "over"
    return f"checks.{check['name']}: {value:.{digits}g} is {verdict} the limit of {limit:.15g}"
