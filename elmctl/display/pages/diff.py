"""What `diff` prints."""

import math
from dataclasses import asdict, replace

from elmctl.display.blocks import Block, Grid, format_number
from elmctl.display.result import Result
from elmctl.studies.diff import RunDiff, ScoreChange, SetupChange, Tolerance, value_text
from elmctl.summaries.record import required

MAX_PATH_LENGTH = 24


def diff_result(diff: RunDiff) -> Result:
    """Return the output of `elmctl diff`."""
    score_rows = [{"kind": "score", **asdict(score)} for score in diff.scores]
    document = {
        "base": str(diff.base_folder),
        "new": str(diff.new_folder),
        "passed": not diff.regressions,
        "scores": score_rows,
        "changes": [asdict(change) for change in diff.changes],
        "notes": diff.row_notes,
    }
    changes_as_text = [
        replace(change, base=value_text(change.base), new=value_text(change.new))
        for change in diff.changes
    ]
    page = [_score_table(diff.scores), _change_table(changes_as_text), *diff.row_notes]
    return Result(page, [*score_rows, *map(asdict, changes_as_text)], document)


def describe_regression(score: ScoreChange, error_tolerance: Tolerance) -> str:
    """Say in a sentence how far a score has grown, and which tolerance it has passed."""
    allowed_share = required(score.tolerance, "tolerance")
    # The time has a tolerance of its own, which is always a plain share.
    if error_tolerance.in_standard_errors and score.name != "total_s":
        limit = f"{error_tolerance.amount:g} standard errors ({_percent(allowed_share)})"
    else:
        limit = f"{100 * allowed_share:g}%"
    return (
        f"{score.name} went from {format_number(score.base)} to {format_number(score.new)} "
        f"({_percent(score.change)}), past the tolerance of {limit}."
    )


def _percent(change: float | None) -> str:
    """Format a relative change, as in "+2.50%". An infinite one is a change from zero."""
    if change is None:
        return "-"
    return "from 0" if math.isinf(change) else f"{change:+.2%}"


def _score_table(scores: list[ScoreChange]) -> Grid:
    cells = [
        [
            score.name,
            _score_cell(score.base),
            _score_cell(score.new),
            _percent(score.change),
            score.verdict or "",
        ]
        for score in scores
    ]
    return Grid(["score", "base", "new", "change", "verdict"], cells, "<>>><")


def _score_cell(value: float | None) -> str:
    """Format a count of nodes in full, and any other score with a few significant digits."""
    return str(value) if isinstance(value, int) else format_number(value)


def _change_table(changes: list[SetupChange]) -> Block:
    """Return a table of how the runs' setups differ. The changed values must be text already."""
    if not changes:
        return "Config, data and software are the same."
    cells = [
        [change.kind, change.name, _shorten_path(change.base), _shorten_path(change.new)]
        for change in changes
    ]
    return Grid(["changed", "what", "base", "new"], cells, "<<<<")


def _shorten_path(text: str) -> str:
    """Keep only the end of a long path, which is where two paths differ. Other text stays whole."""
    is_path = "/" in text or "\\" in text
    if is_path and len(text) > MAX_PATH_LENGTH:
        return "..." + text[-(MAX_PATH_LENGTH - len("...")) :]
    return text
