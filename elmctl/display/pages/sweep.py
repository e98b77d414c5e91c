"""What `sweep` prints."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.pages.study import (
    aliases,
    comparable,
    key_name,
    setting_cells,
    study_table,
    varies_validation,
)
from elmctl.display.result import Result
from elmctl.display.wording import describe_data
from elmctl.files import shown
from elmctl.results.serialise import Row
from elmctl.results.sweep_folder import RANKING, data_set_summaries
from elmctl.text import counted

MOST_ROWS = 30


def sweep_result(folder: Path, summary: dict[str, Any], runs: list[Row], for_paper: bool) -> Result:
    document = summary | {"folder": str(folder), "runs": runs}
    return Result(sweep_page(folder, summary, for_paper), summary["ranking"], document)


def sweep_page(folder: Path, summary: dict[str, Any], for_paper: bool = False) -> list[Block]:
    data_sets, ranking = data_set_summaries(summary), summary["ranking"]
    is_study = for_paper or summary.get("test") or len(data_sets) > 1
    page: list[Block] = [study_table(summary)] if is_study else _ranking_table(summary)
    if not comparable(summary):
        page.append("The settings differ in their validation, so a lower error is no better model.")
    if is_study and any(row["failed"] for row in ranking):
        page.append("A setting with a failed run ranks last, and its means are of the others.")

    kind = "test" if summary.get("test") else "validation"
    metrics = " or ".join(dict.fromkeys(own["metric"].replace("_", " ") for own in data_sets))
    seeds, is_whole = counted(len(summary["seeds"]), "seed"), summary["status"] == "complete"
    error = f"{kind} {metrics} of the selected model, over {seeds}{'' if is_whole else ' at most'}"
    if is_study and summary["seeds"][1:]:
        error += ", as mean ± standard deviation"
    if kind == "validation" and any(row["optimistic"] for row in ranking):
        error += "; optimistic, as leave-one-out follows a choice of nodes"
    facts = [(alias, value) for value, alias in aliases(summary).items()]
    facts += [
        ("Data", f"{own['name']}: {describe_data(own)}" if data_sets[1:] else describe_data(own))
        for own in data_sets
    ]
    facts.append(("Error", error))
    if (
        kind == "test"
        and summary["over"]
        and summary["mean_ranks"]
        and not varies_validation(summary)
    ):
        best = describe_setting(summary["mean_ranks"][0], summary["over"])
        facts.append(("To use", f"{best}, which ranks first in validation"))
    return [*page, Facts([*facts, ("Results", shown(folder))])]


def describe_setting(row: Row, keys: Iterable[str]) -> str:
    return ", ".join(f"{key} = {row[key]}" for key in keys)


def _ranking_table(summary: dict[str, Any]) -> list[Block]:
    ranking, keys, seeds = summary["ranking"], list(summary["over"]), len(summary["seeds"])
    header = ["rank", *map(key_name, keys), "mean", "std", "nodes", "runs"]
    cells = [
        [
            str(row["rank"]),
            *setting_cells(row, summary),
            figure(row["mean_val_error"], 4),
            figure(row["std_val_error"], 2),
            f"{row['median_nodes']:g}" if row["runs"] else "-",
            f"{row['runs']}/{seeds}",
        ]
        for row in ranking[:MOST_ROWS]
    ]
    has_winner = len(ranking) > 1 and ranking[0]["runs"] and comparable(summary)
    grid = Grid(header, cells, ">" + "<" * len(keys) + ">>>>", [0] if has_winner else [])
    if len(ranking) > MOST_ROWS:
        return [grid, f"{MOST_ROWS} of {len(ranking)} settings are shown; {RANKING} has them all."]
    return [grid]
