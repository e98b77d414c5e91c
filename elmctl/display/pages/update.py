"""What `update` prints."""

from typing import Any

from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.pages.run import check_facts, describe_expected, metric_name
from elmctl.display.result import Result
from elmctl.display.wording import error_name
from elmctl.files import shown
from elmctl.results.folder import SUMMARY
from elmctl.results.stored import StoredResult
from elmctl.text import counted

MOST_ROWS = 12
UNCERTAINTY = {
    "kept": "kept, as the new rows do not show them to be wrong",
    "refitted": "fitted anew, to the errors on rows before they were learnt",
    "doubted": "in doubt: the new rows speak against them, but are too few or too alike for a fit",
    "untested": "kept untested, as rows that were learnt before are no fair test",
}


def update_result(run: StoredResult) -> Result:
    summary = run.summary
    facts = [*update_facts(summary), *check_facts(summary), ("Results", shown(run.folder))]
    page = [*update_table(summary), Facts(facts)]
    return Result(page, summary["updates"], summary | {"folder": str(run.folder)})


def update_table(summary: dict[str, Any]) -> list[Block]:
    """From the second update on, when there is a trend to see."""
    if len(updates := summary["updates"]) < 2:
        return []
    header = ["update", "file", "rows", "forget", error_name(summary["metric"]), "of expected", ""]
    rows = [
        [
            str(number),
            own["file"],
            f"{own['rows']:,}",
            f"{own['forget']:g}",
            figure(own["error"], 4),
            f"{own['ratio']:.2f}x",
            "stale" if own["stale"] else "",
        ]
        for number, own in enumerate(updates, start=1)
    ]
    grid = Grid(header, rows[-MOST_ROWS:], "><>>>><")
    rest = f"The last {MOST_ROWS} of {len(rows):,} updates are shown; {SUMMARY} has them all."
    return [grid, rest] if len(rows) > MOST_ROWS else [grid]


def update_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    last, learnt, metric = summary["updates"][-1], summary["learnt"], metric_name(summary)
    error = f"{metric} {figure(last['error'], 4)}"
    if last["rows"] > 1:
        error += f" ± {figure(last['se'], 2)}"
    expected = f"{metric} {figure(last['expected'], 3)} in validation"
    if summary.get("expected_error"):
        expected = describe_expected(summary)
    rows = f"{counted(last['rows'], 'row')} of {last['file']}, {learnt['rows']:,} in all"
    if last["forget"] < 1:
        rows += f"; earlier rows keep {last['forget']:g} of their weight"
    error += f" before they were learnt, {last['ratio']:.2f} times the expected"
    return [
        ("New rows", f"{error}: stale" if last["stale"] else error),
        ("Expected", expected),
        ("Learnt", rows),
        (
            "Probabilities" if summary["task"] == "classification" else "Intervals",
            UNCERTAINTY[last["uncertainty"]],
        ),
    ]
