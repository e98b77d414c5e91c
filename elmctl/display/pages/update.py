"""What `update` prints."""

from elmctl.display.blocks import Block, Facts, Grid, format_number
from elmctl.display.pages.run import Fact, check_facts, describe_expected, metric_name
from elmctl.display.result import Result
from elmctl.display.wording import error_name
from elmctl.files import format_path
from elmctl.results.folder import SUMMARY
from elmctl.results.stored import StoredResult
from elmctl.summaries.record import required
from elmctl.summaries.run import RunSummary
from elmctl.text import counted

MAX_UPDATES_SHOWN = 12
# What became of the model's probabilities or intervals, for each `UpdateSummary.uncertainty`.
UNCERTAINTY_TEXTS = {
    "kept": "kept, as the new rows do not show them to be wrong",
    "refitted": "fitted anew, to the errors on rows before they were learnt",
    "doubted": "in doubt: they do not suit the updated model, and need more rows for a new fit",
    "untested": "kept untested, as rows that were learnt before are no fair test",
}


def update_result(stored: StoredResult) -> Result:
    """Return the output of `elmctl update` for the folder that it has written."""
    summary = stored.run
    facts = [*update_facts(summary), *check_facts(summary), ("Results", format_path(stored.folder))]
    page = [*update_table(summary), Facts(facts)]
    rows = [update.as_dict() for update in summary.updates]
    return Result(page, rows, stored.summary_with({"folder": str(stored.folder)}))


def update_table(summary: RunSummary) -> list[Block]:
    """Return a table of a run's latest updates, or nothing until two of them show a trend."""
    if len(summary.updates) < 2:
        return []
    header = [
        "update",
        "file",
        f"{_row_word(summary)}s",
        "forget",
        error_name(summary.metric),
        "of expected",
        "",
    ]
    rows = [
        [
            str(number),
            update.file,
            f"{update.rows:,}",
            f"{update.forget:g}",
            format_number(update.error, 4),
            "-" if update.ratio is None else f"{update.ratio:.2f}x",
            "stale" if update.stale else "",
        ]
        for number, update in enumerate(summary.updates, start=1)
    ]
    blocks: list[Block] = [Grid(header, rows[-MAX_UPDATES_SHOWN:], "><>>>><")]
    if len(rows) > MAX_UPDATES_SHOWN:
        blocks.append(
            f"The last {MAX_UPDATES_SHOWN} of {len(rows):,} updates are shown; "
            f"{SUMMARY} has them all."
        )
    return blocks


def update_facts(summary: RunSummary) -> list[Fact]:
    """Return the labelled lines on an updated run's latest update."""
    update = summary.updates[-1]
    metric = metric_name(summary)

    error = f"{metric} {format_number(update.error, 4)}"
    if update.rows > 1:
        error += f" ± {format_number(update.se, 2)}"
    if update.ratio is None:  # An infinite ratio is stored as null.
        error += " before they were learnt, where none was expected"
    else:
        error += f" before they were learnt, {update.ratio:.2f} times the expected"
    if update.stale:
        error += ": stale"

    if summary.expected_error:
        expected = describe_expected(summary)
    else:
        expected = f"{metric} {format_number(update.expected, 3)} in validation"

    all_rows = required(summary.learnt, "learnt").rows
    learnt = f"{counted(update.rows, _row_word(summary))} of {update.file}, {all_rows:,} in all"
    if update.forget < 1:
        learnt += f"; earlier rows keep {update.forget:g} of their weight"

    uncertainty_label = "Probabilities" if summary.task == "classification" else "Intervals"
    return [
        (f"New {_row_word(summary)}s", error),
        ("Expected", expected),
        ("Learnt", learnt),
        (uncertainty_label, UNCERTAINTY_TEXTS[update.uncertainty]),
    ]


def _row_word(summary: RunSummary) -> str:
    """Return what the model's rows are to the user: a forecast has one for each origin."""
    return "origin" if summary.forecast else "row"
