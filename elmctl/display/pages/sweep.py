"""What `sweep` prints."""

from pathlib import Path
from typing import Any

from elmctl.display.blocks import Block, Facts, Grid, format_number
from elmctl.display.pages.study import (
    SettingLabels,
    format_p_value,
    mean_rank_table,
    p_values_by_row,
    study_table,
)
from elmctl.display.result import Result
from elmctl.display.wording import describe_data
from elmctl.files import format_path
from elmctl.results.sweep_folder import RANKING
from elmctl.studies.sweep.significance import SIGNIFICANCE_LEVEL, TRIAL_TEST_LEVEL
from elmctl.summaries.sweep import RankTest, SweepRun, SweepSummary
from elmctl.text import counted, listed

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
    """Return a sweep's tables, each with the facts that explain it.

    The first is a plain ranking of the settings. It is laid out as the study table of a paper
    instead if `for_paper` is set, or if the sweep has test errors or several data sets.
    """
    has_several_data_sets = len(summary.data_sets) > 1
    is_study = for_paper or summary.test or has_several_data_sets
    labels = SettingLabels(summary)
    page: list[Block] = [study_table(summary)] if is_study else _ranking_table(summary)
    if not summary.errors_are_comparable:
        page.append(
            "The settings are scored on different rows, so a lower error is no better model."
        )
    if is_study and any(row.failed for row in summary.ranking):
        page.append("A setting with a failed run ranks last, and its means are of the others.")

    facts = [(alias, value) for value, alias in labels.aliases.items()]
    facts.append(("Error", _describe_error(summary, is_study)))
    if len(summary.seeds) > 1:
        facts.append(("Spread", _describe_spread(summary)))
    if summary.comparisons:
        facts += _describe_tests(summary, labels)
    if summary.rank_test is not None:
        page += [Facts(facts), mean_rank_table(summary)]
        facts = _describe_rank_test(summary.rank_test, labels)

    lags_vary = any(key.startswith("forecast") for key in summary.varied_keys)
    for data_set in summary.data_sets:
        prefix = f"{data_set.name}: " if has_several_data_sets else ""
        facts.append(("Data", prefix + describe_data(data_set, lags_vary=lags_vary)))
    for setting in summary.settings:
        facts += [("Rival", f"{setting.name}: {text}") for text in setting.descriptions]
        for name, reason in setting.not_run.items():
            facts.append(("Not run", f"{setting.name} on {name}: {reason}"))
    # The table marks the best test errors, but a setting must not be chosen by those.
    if summary.test and (best := describe_best_setting(summary)):
        facts.append(("To use", f"{best}, the setting that ranks best in validation"))
    facts.append(("Results", format_path(folder)))
    return [*page, Facts(facts)]


def describe_best_setting(summary: SweepSummary) -> str | None:
    """Name the ELM with the best mean rank in validation, or any that tie with it.

    The result is None if there is no choice of ELMs, or if their validation differs.
    """
    elms = {setting.name for setting in summary.settings if setting.kind == "elm"}
    rows = [row for row in summary.mean_ranks if row.setting in elms]
    if len(rows) < 2 or summary.varies_validation:
        return None
    best = [row.setting for row in rows if row.mean_val_rank == rows[0].mean_val_rank]
    return " or ".join(best[:3])


def _describe_error(summary: SweepSummary, is_study: bool) -> str:
    """Say which error the sweep's table shows, and over how many seeds it is averaged."""
    part = "test" if summary.test else "validation"
    metrics = dict.fromkeys(data_set.metric.replace("_", " ") for data_set in summary.data_sets)
    seeds = counted(len(summary.seeds), "trial" if summary.trials else "seed")
    text = f"{part} {' or '.join(metrics)} of the selected model, over {seeds}"
    if summary.status != "complete":
        text += " at most"
    if is_study and len(summary.seeds) > 1:
        text += ", as mean ± standard deviation"
    if not summary.test and any(row.optimistic for row in summary.ranking):
        text += "; optimistic, as leave-one-out follows a choice of nodes"
    return text


def _describe_spread(summary: SweepSummary) -> str:
    """Say what changes from seed to seed, and so what the standard deviations and tests cover."""
    fixed = [data_set.name for data_set in summary.data_sets if not data_set.fresh_test_rows]
    if len(fixed) < len(summary.data_sets):
        text = "each trial draws new test rows, validation splits and nodes"
        return f"{text}, but the test rows of {listed(fixed)} stay the same" if fixed else text
    keep_their_split = all(
        data_set.split in ("ordered", "forward") or data_set.validation_method == "loo"
        for data_set in summary.data_sets
    )
    has_validation_files = all("validation" in each.data_sha256 for each in summary.data_sets)
    text = "each seed draws only new nodes"
    if not keep_their_split and not has_validation_files:
        text += " and validation splits"
    text += (
        f" on the same {'test rows' if summary.test else 'table'}, so the error would vary more "
        "on other rows"
    )
    return text if summary.trials or not summary.test else f"{text} (--trials draws new test rows)"


def _describe_tests(summary: SweepSummary, labels: SettingLabels) -> list[tuple[str, str]]:
    """Explain the marks and the p-values of the first table."""
    if len(summary.seeds) < 2:
        return [("Marked", "every setting, since one seed cannot show any to be worse")]
    reference = "the lowest error" if summary.against is None else labels.label(summary.against)
    return [
        ("Marked", f"the best, and each that a test at p < {TRIAL_TEST_LEVEL} does not find worse"),
        (
            "p",
            f"against {reference}, by a paired t-test that allows for overlapping rows (Nadeau and "
            "Bengio) and for several comparisons (Holm)",
        ),
    ]


def _describe_rank_test(test: RankTest, labels: SettingLabels) -> list[tuple[str, str]]:
    """Explain the table of mean ranks."""
    finding = "differ" if test.p_value < SIGNIFICANCE_LEVEL else "are not shown to differ"
    p_value = format_p_value(test.p_value)
    p_text = p_value.replace("<", "< ") if p_value.startswith("<") else f"= {p_value}"
    text = (
        f"over {counted(test.data_sets, 'data set')} the settings {finding} "
        f"({test.method.capitalize()}'s test: p {p_text})"
    )
    if test.critical_difference is not None:
        text += f"; the critical difference is {test.critical_difference:.2f} (Nemenyi)"
    record = (
        f"each setting is compared with {labels.label(test.against)}; wins and losses count data "
        "sets, and one that shows no difference is a tie"
    )
    return [("Ranks", text), ("Record", record)]


def _ranking_table(summary: SweepSummary) -> list[Block]:
    """Return a table of the best settings on a single data set, by their validation error."""
    ranking = summary.ranking
    shown = ranking[:MAX_SETTINGS_SHOWN]
    labels = SettingLabels(summary)
    p_values = p_values_by_row(summary)
    number_columns = ["mean", "std", "nodes", "runs", *(["p"] if p_values else [])]
    cells = [
        [
            str(row.rank),
            *labels.cells(row.setting),
            format_number(row.mean_val_error, 4),
            format_number(row.std_val_error, 2),
            "-" if row.median_nodes is None else f"{row.median_nodes:g}",
            f"{row.runs}/{len(summary.seeds)}",
            *([format_p_value(p_values.get((row.data_set, row.setting)))] if p_values else []),
        ]
        for row in shown
    ]
    marked = [index for index, row in enumerate(shown) if row.among_best and len(ranking) > 1]
    align = ">" + "<" * len(labels.header) + ">" * len(number_columns)
    blocks: list[Block] = [Grid(["rank", *labels.header, *number_columns], cells, align, marked)]
    if len(ranking) > MAX_SETTINGS_SHOWN:
        blocks.append(
            f"{MAX_SETTINGS_SHOWN} of {len(ranking)} settings are shown; {RANKING} has them all."
        )
    return blocks
