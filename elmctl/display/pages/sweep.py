"""What `sweep` prints."""

from pathlib import Path
from typing import Any

from elmctl.display.blocks import Block, Facts, Grid, format_number
from elmctl.display.pages.study import (
    errors_are_comparable,
    key_header,
    setting_cells,
    study_table,
    value_aliases,
    varies_validation,
)
from elmctl.display.result import Result
from elmctl.display.wording import describe_data
from elmctl.files import format_path
from elmctl.results.sweep_folder import RANKING
from elmctl.summaries.sweep import SweepRun, SweepSummary
from elmctl.text import counted

MAX_SETTINGS_SHOWN = 30


def sweep_result(
    folder: Path,
    summary: SweepSummary,
    document: dict[str, Any],
    runs: list[SweepRun],
    for_paper: bool,
) -> Result:
    """Return the output of `elmctl sweep`. `document` is the summary as summary.json has it."""
    return Result(
        page=sweep_page(folder, summary, for_paper),
        rows=[row.as_dict() for row in summary.ranking],
        document=document | {"folder": str(folder), "runs": [run.as_dict() for run in runs]},
    )


def sweep_page(folder: Path, summary: SweepSummary, for_paper: bool = False) -> list[Block]:
    """Return a sweep's table, with its caveats and the facts that explain it.

    The table is a plain ranking of the settings. It is laid out as the study table of a paper
    instead if `for_paper` is set, or if the sweep has test errors or several data sets.
    """
    has_several_data_sets = len(summary.data_sets) > 1
    is_study = for_paper or summary.test or has_several_data_sets
    page: list[Block] = [study_table(summary)] if is_study else _ranking_table(summary)
    if not errors_are_comparable(summary):
        page.append("The settings differ in their validation, so a lower error is no better model.")
    if is_study and any(row.failed for row in summary.ranking):
        page.append("A setting with a failed run ranks last, and its means are of the others.")

    facts = [(alias, value) for value, alias in value_aliases(summary).items()]
    lags_vary = any(key.startswith("forecast") for key in summary.over)
    for data_set in summary.data_sets:
        prefix = f"{data_set.name}: " if has_several_data_sets else ""
        facts.append(("Data", prefix + describe_data(data_set, lags_vary=lags_vary)))
    facts.append(("Error", _describe_error(summary, is_study)))
    if summary.test and summary.over and summary.mean_ranks and not varies_validation(summary):
        # The table marks the best test error, but a setting must not be chosen by that.
        best = describe_best_setting(summary)
        facts.append(("To use", f"{best}, which ranks first in validation"))
    facts.append(("Results", format_path(folder)))
    return [*page, Facts(facts)]


def describe_best_setting(summary: SweepSummary) -> str:
    """Describe the setting with the best mean rank in validation, as in "model.ridge = 0.1"."""
    setting = summary.mean_ranks[0].setting
    return ", ".join(f"{key} = {setting[key]}" for key in summary.over)


def _describe_error(summary: SweepSummary, is_study: bool) -> str:
    """Say which error the sweep's table shows, and over how many seeds it is averaged."""
    part = "test" if summary.test else "validation"
    metrics = dict.fromkeys(data_set.metric.replace("_", " ") for data_set in summary.data_sets)
    seeds = counted(len(summary.seeds), "seed")
    text = f"{part} {' or '.join(metrics)} of the selected model, over {seeds}"
    if summary.status != "complete":
        text += " at most"
    if is_study and len(summary.seeds) > 1:
        text += ", as mean ± standard deviation"
    if not summary.test and any(row.optimistic for row in summary.ranking):
        text += "; optimistic, as leave-one-out follows a choice of nodes"
    return text


def _ranking_table(summary: SweepSummary) -> list[Block]:
    """Return a table of the best settings on a single data set, by their validation error."""
    ranking = summary.ranking
    header = ["rank", *map(key_header, summary.over), "mean", "std", "nodes", "runs"]
    cells = [
        [
            str(row.rank),
            *setting_cells(row.setting, summary),
            format_number(row.mean_val_error, 4),
            format_number(row.std_val_error, 2),
            f"{row.median_nodes:g}" if row.runs else "-",
            f"{row.runs}/{len(summary.seeds)}",
        ]
        for row in ranking[:MAX_SETTINGS_SHOWN]
    ]
    has_winner = len(ranking) > 1 and ranking[0].runs > 0 and errors_are_comparable(summary)
    align = ">" + "<" * len(summary.over) + ">>>>"
    blocks: list[Block] = [Grid(header, cells, align, marked_rows=[0] if has_winner else [])]
    if len(ranking) > MAX_SETTINGS_SHOWN:
        blocks.append(
            f"{MAX_SETTINGS_SHOWN} of {len(ranking)} settings are shown; {RANKING} has them all."
        )
    return blocks
