"""What `sweep` prints."""

from pathlib import Path
from typing import Any

from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.result import Result
from elmctl.display.wording import describe_data
from elmctl.files import shown
from elmctl.results.serialise import Row
from elmctl.results.sweep_folder import RANKING
from elmctl.text import counted

MOST_ROWS = 30


def sweep_result(folder: Path, summary: dict[str, Any], runs: list[Row]) -> Result:
    document = summary | {"folder": str(folder), "runs": runs}
    return Result(sweep_page(folder, summary), summary["ranking"], document)


def varies_validation(summary: dict[str, Any]) -> bool:
    return any(
        key.startswith(("validation", "data.weight", "data.path")) for key in summary["over"]
    )


def sweep_page(folder: Path, summary: dict[str, Any]) -> list[Block]:
    ranking, keys, seeds = summary["ranking"], list(summary["over"]), len(summary["seeds"])
    header = [
        "rank",
        *(key.removeprefix("model.") for key in keys),
        "mean",
        "std",
        "nodes",
        "runs",
    ]
    cells = [
        [
            str(row["rank"]),
            *(row[key] for key in keys),
            figure(row["mean_val_error"], 4),
            figure(row["std_val_error"], 2),
            f"{row['median_nodes']:g}" if row["runs"] else "-",
            f"{row['runs']}/{seeds}",
        ]
        for row in ranking[:MOST_ROWS]
    ]
    error = f"validation {summary['metric']} of the selected model, over {counted(seeds, 'seed')}"
    if any(row["optimistic"] for row in ranking):
        error += "; optimistic, as leave-one-out follows a choice of nodes"
    facts = [("Data", describe_data(summary)), ("Error", error), ("Results", shown(folder))]
    winner = (
        0 if len(ranking) > 1 and ranking[0]["runs"] and not varies_validation(summary) else None
    )
    page: list[Block] = [Grid(header, cells, ">" + "<" * len(keys) + ">>>>", winner)]
    if varies_validation(summary):
        page.append("The settings differ in their validation, so a lower error is no better model.")
    if len(ranking) > MOST_ROWS:
        page.append(f"{MOST_ROWS} of {len(ranking)} settings are shown; {RANKING} has them all.")
    return [*page, Facts(facts)]
