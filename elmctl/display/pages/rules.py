"""The strongest box nodes of a run, as a table."""

from typing import Any

from elmctl.display.blocks import Block, Grid, figure


def rule_table(rules: list[dict[str, Any]], summary: dict[str, Any]) -> list[Block]:
    receiver = "to the score of" if summary["task"] == "classification" else "to"
    rows = [
        [
            f"{rule['share']:.1%}",
            f"{'+' if rule['effect'] > 0 else ''}{figure(rule['effect'], 3)}",
            rule["output"],
            " and ".join(rule["conditions"]),
        ]
        for rule in rules
    ]
    return [
        Grid(["rows", "adds", receiver, "where"], rows, ">><<"),
        f"These are {len(rules)} of the {summary['activations']['box']:,} box nodes. All nodes "
        "add up, so a rule is only its own part of a prediction. A missing number counts as its "
        "column's median.",
    ]
