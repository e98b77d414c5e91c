"""The strongest box nodes of a run, as a table."""

from elmctl.display.blocks import Block, Grid, format_number
from elmctl.summaries.diagnostics import BoxRule
from elmctl.summaries.run import RunSummary


def rule_table(rules: list[BoxRule], summary: RunSummary) -> list[Block]:
    """Return a table of what each rule adds to which output and where, and how to read it."""
    output_header = "to the score of" if summary.task == "classification" else "to"
    rows = [
        [
            f"{rule.share:.1%}",
            f"{'+' if rule.effect > 0 else ''}{format_number(rule.effect, 3)}",
            rule.output,
            " and ".join(rule.conditions),
        ]
        for rule in rules
    ]
    return [
        Grid(["rows", "adds", output_header, "where"], rows, ">><<"),
        f"These are {len(rules)} of the {summary.activations['box']:,} box nodes. All nodes "
        "add up, so a rule is only its own part of a prediction. A missing number counts as its "
        "column's median.",
    ]
