"""What `diff` prints."""

import math

from elmctl.display.blocks import Block, Grid, figure
from elmctl.display.result import Result
from elmctl.results.diff import Diff, Tolerance, value_text
from elmctl.results.serialise import Row


def diff_result(diff: Diff) -> Result:
    document = {
        "base": str(diff.base.folder),
        "new": str(diff.new.folder),
        "passed": not diff.regressions,
        "scores": diff.scores,
        "changes": diff.changes,
    }
    flat = [
        row | {"base": value_text(row["base"]), "new": value_text(row["new"])}
        for row in diff.changes
    ]
    return Result(_page(diff.scores, flat), [*diff.scores, *flat], document)


def describe_regression(row: Row, tolerance: Tolerance) -> str:
    limit = f"{100 * row['tolerance']:g}%"
    if tolerance.in_standard_errors and row["name"] != "total_s":
        limit = f"{tolerance.amount:g} standard errors ({_percent(row['tolerance'])})"
    return (
        f"{row['name']} went from {figure(row['base'])} to {figure(row['new'])} "
        f"({_percent(row['change'])}), past the tolerance of {limit}."
    )


def _percent(change: float | None) -> str:
    return "-" if change is None else "from 0" if math.isinf(change) else f"{change:+.2%}"


def _page(scores: list[Row], changes: list[Row]) -> list[Block]:
    def shown_score(value: float | None) -> str:
        return str(value) if isinstance(value, int) else figure(value)

    def ending(text: str) -> str:
        """Two paths differ at their ends."""
        return text if len(text) <= 24 or "/" not in text.replace("\\", "/") else "..." + text[-21:]

    cells = [
        [
            row["name"],
            shown_score(row["base"]),
            shown_score(row["new"]),
            _percent(row["change"]),
            row["verdict"] or "",
        ]
        for row in scores
    ]
    page: list[Block] = [Grid(["score", "base", "new", "change", "verdict"], cells, "<>>><")]
    if not changes:
        return [*page, "Config, data and software are the same."]
    cells = [[row["kind"], row["name"], ending(row["base"]), ending(row["new"])] for row in changes]
    page.append(Grid(["changed", "what", "base", "new"], cells, "<<<<"))
    if any(
        row["kind"] == "data" or row["name"].startswith(("seed", "validation.")) for row in changes
    ):
        page.append("The runs may have been scored on different rows.")
    return page
