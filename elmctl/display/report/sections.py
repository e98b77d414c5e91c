"""What a report shows of each kind of result folder."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import cycle
from statistics import fmean
from typing import Any

from elmctl.config.load import load_config
from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.pages.compare import comparison_page
from elmctl.display.pages.rules import rule_table
from elmctl.display.pages.run import run_facts, step_table, verdict
from elmctl.display.pages.study import comparable, setting_cells, varies_validation
from elmctl.display.pages.sweep import describe_setting, sweep_page
from elmctl.display.pages.update import update_facts, update_table
from elmctl.display.report.figures import model, steps
from elmctl.display.report.figures.steps import Series
from elmctl.display.report.figures.style import (
    GUIDE,
    RUN_COLOURS,
    Picture,
    drawing,
    engine_colour,
    path_label,
)
from elmctl.display.wording import describe_data
from elmctl.errors import InputError
from elmctl.files import shown
from elmctl.results.folder import CONFIG, DIAGNOSTICS, STEPS
from elmctl.results.ranking import DATA_SET
from elmctl.results.serialise import Row, spreadsheet_text
from elmctl.results.stored import StoredResult
from elmctl.results.sweep_folder import TABLE, data_set_summaries
from elmctl.text import listed, quoted

MOST_TARGETS = 8


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lead: str = ""  # the answer, in a sentence
    details: list["Section"] = field(default_factory=list)

    @property
    def all_pictures(self) -> list[Picture]:
        return [*self.pictures, *(picture for own in self.details for picture in own.pictures)]


def report_sections(results: Sequence[StoredResult]) -> list[Section]:
    sections, runs = [], []
    with drawing():
        for result in results:
            with result.reading():
                sections.append(_section(result))
                if result.summary.get("kind") == "run" and result.summary["selected"]:
                    runs.append(result)
        return [*([_overview(runs)] if len(runs) > 1 else []), *sections]


def _section(result: StoredResult) -> Section:
    summary, kind = result.summary, result.summary.get("kind")
    name = {"run": "Run", "compare": "Comparison", "sweep": "Sweep"}.get(kind or "", "Folder")
    section = Section(f"{name} {shown(result.folder)}")
    if summary["status"] != "complete":
        section.warnings.append(
            f"Not complete: {summary['status']}. {summary.get('error') or ''}".strip()
        )
    if kind is not None:
        if summary["data_notes"]:
            section.details.append(Section("How the data was read", summary["data_notes"]))
        {"run": _add_run, "compare": _add_comparison, "sweep": _add_sweep}[kind](section, result)
    return section


def _add_run(section: Section, run: StoredResult) -> None:
    summary, facts = run.summary, run_facts(run.summary)
    section.warnings += [line[0].upper() + line[1:] for line in summary["advice"]]
    section.lead = verdict(summary)
    task = ("Task", f"{summary['task']} of {listed(summary['targets'])}")
    data = [fact for fact in facts if fact[0] == "Data"]
    if "updates" in summary:
        section.blocks += [Facts(update_facts(summary)), *update_table(summary)]
        facts = [fact for fact in facts if fact[0] != "Expected"]
    section.blocks.append(Facts([task, *data, *(f for f in facts if f[0] not in ("Data", "Time"))]))
    if not (run.folder / STEPS).exists() or not (table := run.rows(STEPS)):
        return
    selected, engine = (
        summary["selected"]["step"] if summary["selected"] else None,
        summary["engine"],
    )
    section.pictures.append(steps.error_by_nodes(table, selected, summary["metric"]))
    if (run.folder / DIAGNOSTICS).exists():
        seen = run.document(DIAGNOSTICS)
        section.pictures += _model_pictures(seen, summary["targets"])
        if rules := seen.get("rules"):
            section.details.insert(0, Section("The strongest rules", rule_table(rules, summary)))
    times = [
        Series("whole step", GUIDE, table, "total_s", 1000),
        Series(f"{engine} engine", engine_colour(engine), table, "update_s", 1000),
    ]
    pictures = [
        steps.by_nodes("time", "Time per step", "ms", times),
        _drift({engine: table}),
    ]
    blocks = [
        Facts([f for f in facts if f[0] == "Time"]),
        *step_table(table, selected, summary["metric"]),
    ]
    section.details.append(Section("Steps and engine", blocks, pictures))


def _model_pictures(seen: dict[str, Any], targets: list[str]) -> Iterator[Picture]:
    """Folders of the first release have no curves and no importance."""
    if curves := seen.get("curves"):
        yield from (model.roc(curves, seen["rows"]), model.calibration(curves, seen["rows"]))
    if "confusion" in seen:
        yield model.confusion(seen["labels"], seen["confusion"], seen["rows"])
    else:
        each = list(zip(targets, seen["actual"], seen["predicted"], strict=True))
        for number, target in enumerate(each[:MOST_TARGETS], start=1):
            yield model.predicted_against_actual(number, *target, seen["rows"])
            yield model.residuals(number, *target, seen["rows"])
    if "importance" in seen:
        yield model.importance(
            seen["importance"], seen["importance_metric"], seen["importance_rows"]
        )


def _by_engine(tables: dict[str, list[Row]], column: str, factor: float = 1.0) -> list[Series]:
    return [Series(name, engine_colour(name), own, column, factor) for name, own in tables.items()]


def _drift(tables: dict[str, list[Row]]) -> Picture:
    return steps.by_nodes("drift", "Rounding error", "backward error", _by_engine(tables, "drift"))


def _add_comparison(section: Section, result: StoredResult) -> None:
    summary = result.summary
    section.blocks += comparison_page(result.folder, summary)
    section.warnings += [
        f"{row['name']}, {row['error']}" for row in summary["variants"] if row["error"]
    ]
    tables = {row["name"]: result.rows(f"steps_{row['name']}.csv") for row in summary["variants"]}
    if not (tables := {name: own for name, own in tables.items() if own}):
        return
    if timed := [row for row in summary["variants"] if row["total_s"] is not None]:
        section.pictures.append(steps.total_times(timed))
    section.pictures += [
        steps.by_nodes(
            "error", "Validation error", summary["metric"], _by_engine(tables, "val_error")
        ),
        steps.by_nodes("time", "Engine time per step", "ms", _by_engine(tables, "update_s", 1000)),
        _drift(tables),
    ]
    if distances := [own for own in _by_engine(tables, "disagreement") if any(own.values)]:
        caption = f"Distance from {summary['reference']}'s predictions"
        section.pictures.append(
            steps.by_nodes("disagreement", caption, "relative distance", distances)
        )


def _add_sweep(section: Section, result: StoredResult) -> None:
    summary, keys = result.summary, list(result.summary["over"])
    section.blocks += sweep_page(result.folder, summary)
    data_sets, runs = data_set_summaries(summary), result.rows(TABLE)
    column, part = ("test_error", "test") if summary.get("test") else ("val_error", "validation")
    for number, own in enumerate(data_sets, start=1):
        errors: dict[str, list[float]] = {}
        for run in runs:
            is_own = not data_sets[1:] or run[DATA_SET] == spreadsheet_text(own["name"])
            if is_own and run["status"] == "complete":
                setting = ", ".join(setting_cells(run, summary)) or "the config"
                errors.setdefault(setting, []).append(run[column])
        if errors:
            # A setting with a failed run has fewer errors, and comes last.
            errors = dict(sorted(errors.items(), key=lambda pair: (-len(pair[1]), fmean(pair[1]))))
            picture = steps.sweep_errors(errors, f"{part} {own['metric']}", comparable(summary))
            if data_sets[1:]:
                name = re.sub(r"\W+", "-", f"sweep {number} {own['name']}")
                picture = replace(picture, name=name, caption=f"{own['name']}. {picture.caption}")
            section.pictures.append(picture)
    settings = summary.get("mean_ranks", summary["ranking"])
    if section.pictures and len(settings) > 1 and not varies_validation(summary):
        section.lead = f"The best setting in validation is {describe_setting(settings[0], keys)}."


def _overview(runs: list[StoredResult]) -> Section:
    """Runs are set side by side only with others that were scored in the same way."""
    groups: dict[tuple[str, str], list[StoredResult]] = {}
    for run in runs:
        groups.setdefault(_scoring(run), []).append(run)
    section, colours = Section("All runs"), cycle(RUN_COLOURS)
    if len(groups) > 1:
        section.warnings.append(
            "These runs differ in their data or validation. Errors compare only within a table."
        )
    for number, ((scoring, _), own) in enumerate(groups.items(), start=1):
        first, tables = own[0].summary, {shown(run.folder): run.rows(STEPS) for run in own}
        header = ["run", "engine", "nodes", "expected", "validation", "test", "seconds"]
        section.blocks += [
            scoring,
            Grid(header, list(map(_overview_row, own)), "<<>>>>>"),
        ]
        if len(own) > 1:
            errors = [
                Series(path_label(name), next(colours), table) for name, table in tables.items()
            ]
            times = [replace(series, column="update_s", factor=1000) for series in errors]
            end = f"-{number}" if len(groups) > 1 else ""
            section.pictures += [
                steps.by_nodes(f"error{end}", "Validation error", first["metric"], errors),
                steps.by_nodes(f"time{end}", "Engine time per step", "ms", times),
            ]
    return section


def _scoring(run: StoredResult) -> tuple[str, str]:
    """How it was scored, in words, and the hashes of its data."""
    summary, traits = run.summary, []
    with suppress(InputError):
        config = load_config(run.folder / CONFIG).config
        own = config.validation
        keys = {"group": own.group, "order": own.order, "weight": config.data.weight}
        traits = [f"{own.kind} split", *(f"{key} {quoted(c)}" for key, c in keys.items() if c)]
        flags = {"newest first": own.newest_first, "copies together": own.duplicates == "together"}
        traits += (words for words, holds in flags.items() if holds)
    scaled = "standardised " if summary.get("targets_scaled") else ""
    hashes = "".join(summary["data_sha256"].values())
    traits.append(f"data {hashes[:7]}")
    problem = f"{listed(summary['targets'])}, by {scaled}{summary['metric']}"
    return f"{problem}: {describe_data(summary)}; {', '.join(traits)}", hashes


def _overview_row(run: StoredResult) -> list[str]:
    summary, selected = run.summary, run.summary["selected"]
    expected = (summary.get("expected_error") or {}).get("value")
    errors = (figure(own, 4) for own in (expected, selected["val_error"], summary["test_error"]))
    return [
        shown(run.folder),
        summary["engine"],
        str(selected["nodes"]),
        *errors,
        figure(summary["total_s"], 3),
    ]
