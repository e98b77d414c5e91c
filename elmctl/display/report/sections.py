"""What a report shows of each kind of result folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path

from elmctl.config.load import load_config
from elmctl.display.blocks import Block, Facts, Grid, format_number
from elmctl.display.pages.compare import comparison_page
from elmctl.display.pages.forecast import (
    MAX_STEPS_AHEAD_SHOWN,
    step_error_tables,
    step_errors_by_part,
)
from elmctl.display.pages.rules import rule_table
from elmctl.display.pages.run import Fact, headline, run_facts, step_table
from elmctl.display.pages.sweep import describe_best_setting, sweep_page
from elmctl.display.pages.update import update_facts, update_table
from elmctl.display.report.figures import effects, forecast, model, steps
from elmctl.display.report.figures import sweep as sweep_figures
from elmctl.display.report.figures.steps import Series
from elmctl.display.report.figures.style import (
    GUIDE_COLOUR,
    RUN_COLOURS,
    Picture,
    engine_colour,
    path_label,
    report_style,
)
from elmctl.display.wording import describe_data, describe_task
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.results.compare_folder import steps_file
from elmctl.results.folder import CONFIG, DIAGNOSTICS, STEPS
from elmctl.results.serialise import Row
from elmctl.results.stored import StoredResult
from elmctl.studies.sweep.verdicts import with_verdicts
from elmctl.summaries.diagnostics import Diagnostics
from elmctl.summaries.record import required
from elmctl.summaries.run import RunSummary
from elmctl.text import listed, quoted

MAX_TARGETS_PLOTTED = 8
MS_PER_SECOND = 1000


@dataclass
class ReportSection:
    """A part of the report, usually on one result folder.

    Attributes
    ----------
    title
        The heading.
    blocks, pictures
        The tables and facts, and the figures.
    warnings
        What the reader should know before believing the rest, a line each.
    lead
        The main finding in a sentence, or "" if there is none.
    details
        The subsections, which follow the figures.
    """

    title: str
    blocks: list[Block] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lead: str = ""
    details: list["ReportSection"] = field(default_factory=list)

    @property
    def all_pictures(self) -> list[Picture]:
        """The section's figures, followed by those of its subsections."""
        pictures = list(self.pictures)
        for detail in self.details:
            pictures += detail.pictures
        return pictures


def report_sections(results: Sequence[StoredResult]) -> list[ReportSection]:
    """Return a section for each result, after an overview if several are runs with a model.

    Raises
    ------
    InputError
        If the files in one of the folders are damaged.
    """
    sections = []
    runs_with_model = []
    with report_style():
        for result in results:
            with result.reading():
                sections.append(_folder_section(result))
                if result.outline.kind == "run" and result.run.selected:
                    runs_with_model.append(result)
        if len(runs_with_model) > 1:
            sections.insert(0, _overview(runs_with_model))
    return sections


def _folder_section(result: StoredResult) -> ReportSection:
    """Return the section on one folder, which may be unfinished and then has little to show."""
    kind = result.outline.kind
    name = {"run": "Run", "compare": "Comparison", "sweep": "Sweep"}.get(kind or "", "Folder")
    section = ReportSection(f"{name} {format_path(result.folder)}")
    if result.status != "complete":
        error = result.outline.error or ""
        section.warnings.append(f"Not complete: {result.status}. {error}".strip())
    if kind is not None:
        add_contents = {"run": _add_run, "compare": _add_comparison, "sweep": _add_sweep}[kind]
        add_contents(section, result)
    return section


def _add_data_notes(section: ReportSection, notes: list[str]) -> None:
    if notes:
        section.details.append(ReportSection("How the data was read", list(notes)))


def _add_run(section: ReportSection, result: StoredResult) -> None:
    """Fill a section with a run's findings, the figures of its model, and its steps."""
    summary = result.run
    _add_data_notes(section, summary.data_notes)
    section.warnings += [line[0].upper() + line[1:] for line in summary.advice]
    section.lead = headline(summary)

    # The data moves to the top of the facts, and the time into the subsection on the steps.
    facts = run_facts(summary)
    data_facts = [(label, text) for label, text in facts if label == "Data"]
    time_facts = [(label, text) for label, text in facts if label == "Time"]
    shown_elsewhere = {"Data", "Time"}
    if summary.updates:
        section.blocks += [Facts(update_facts(summary)), *update_table(summary)]
        shown_elsewhere.add("Expected")
    other_facts = [(label, text) for label, text in facts if label not in shown_elsewhere]
    task = ("Task", describe_task(summary))
    section.blocks.append(Facts([task, *data_facts, *other_facts]))

    step_rows = result.read_table(STEPS) if (result.folder / STEPS).exists() else []
    if not step_rows:
        return
    selected_step = summary.selected.step if summary.selected else None
    diagnostics = result.read_diagnostics() if (result.folder / DIAGNOSTICS).exists() else None
    section.pictures += _forecast_pictures(summary, diagnostics)
    section.pictures.append(steps.plot_error_by_nodes(step_rows, selected_step, summary.metric))
    if diagnostics and not summary.horizon:
        section.pictures += _model_pictures(diagnostics, summary.targets)
    if diagnostics and diagnostics.rules:
        rules = ReportSection("The strongest rules", rule_table(diagnostics.rules, summary))
        section.details.insert(0, rules)
    table = step_table(step_rows, selected_step, summary.metric)
    section.details.append(_steps_subsection(step_rows, summary.engine, time_facts, table))
    if summary.forecast:
        section.details.insert(
            0, ReportSection("Against naive forecasts", step_error_tables(summary))
        )
        if summary.forecast.horizon > MAX_STEPS_AHEAD_SHOWN:
            full_tables = step_error_tables(summary, every_step=True)
            section.details.append(ReportSection("Every step ahead", full_tables))


def _forecast_pictures(summary: RunSummary, diagnostics: Diagnostics | None) -> Iterator[Picture]:
    """Yield a forecasting run's latest forecasts, and errors by step if it has several steps."""
    if summary.forecast is None:
        return
    for number, picture in enumerate(diagnostics.forecasts if diagnostics else [], start=1):
        yield forecast.plot_forecast(number, picture, summary.targets[0], summary.forecast)
    if summary.forecast.horizon > 1:
        for part, errors in step_errors_by_part(summary).items():
            yield forecast.plot_errors_by_step(errors, summary.metric, part)


def _steps_subsection(
    step_rows: list[Row], engine: str, time_facts: list[Fact], table: list[Block]
) -> ReportSection:
    """Return the subsection with a run's `table` of steps, and figures of their time and drift."""
    times = [
        Series("whole step", GUIDE_COLOUR, step_rows, "total_s", MS_PER_SECOND),
        Series(f"{engine} engine", engine_colour(engine), step_rows, "update_s", MS_PER_SECOND),
    ]
    pictures = [
        steps.plot_series_by_nodes("time", "Time per step", "ms", times),
        _drift_picture({engine: step_rows}),
    ]
    return ReportSection("Steps and engine", [Facts(time_facts), *table], pictures)


def _model_pictures(diagnostics: Diagnostics, targets: list[str]) -> Iterator[Picture]:
    """Yield each figure of a model that its diagnostics have the data for."""
    part = diagnostics.rows
    if diagnostics.curves:
        yield model.plot_roc(diagnostics.curves, part)
        yield model.plot_calibration(diagnostics.curves, part)
    if diagnostics.confusion is not None:
        yield model.plot_confusion(diagnostics.labels, diagnostics.confusion, part)
    else:
        by_target = list(zip(targets, diagnostics.actual, diagnostics.predicted, strict=True))
        for number, (target, actual, predicted) in enumerate(by_target[:MAX_TARGETS_PLOTTED], 1):
            yield model.plot_predicted_against_actual(number, target, actual, predicted, part)
            yield model.plot_residuals(number, target, actual, predicted, part)
    if diagnostics.importance is not None:
        yield model.plot_importance(
            diagnostics.importance, diagnostics.importance_metric, diagnostics.importance_rows
        )
    for number, curve in enumerate(diagnostics.effects, start=1):
        yield effects.plot_effect(number, curve, is_probability=bool(diagnostics.labels))


def _engine_series(
    steps_by_engine: dict[str, list[Row]], column: str, factor: float = 1.0
) -> list[Series]:
    """Return a curve for each engine, of one column of its steps multiplied by `factor`."""
    return [
        Series(engine, engine_colour(engine), step_rows, column, factor)
        for engine, step_rows in steps_by_engine.items()
    ]


def _drift_picture(steps_by_engine: dict[str, list[Row]]) -> Picture:
    drifts = _engine_series(steps_by_engine, "drift")
    return steps.plot_series_by_nodes("drift", "Rounding error", "backward error", drifts)


def _add_comparison(section: ReportSection, result: StoredResult) -> None:
    """Fill a section with a comparison's table, and figures with a curve for each engine."""
    summary = result.comparison
    _add_data_notes(section, summary.data_notes)
    section.blocks += comparison_page(result.folder, summary)
    steps_by_engine = {}
    for variant in summary.variants:
        if variant.error:
            section.warnings.append(f"{variant.name}, {variant.error}")
        step_rows = result.read_table(steps_file(variant.name))
        if step_rows:
            steps_by_engine[variant.name] = step_rows
    if not steps_by_engine:
        return
    timed_variants = [variant for variant in summary.variants if variant.total_s is not None]
    if timed_variants:
        section.pictures.append(steps.plot_total_times(timed_variants))
    errors = _engine_series(steps_by_engine, "val_error")
    times = _engine_series(steps_by_engine, "update_s", MS_PER_SECOND)
    section.pictures += [
        steps.plot_series_by_nodes("error", "Validation error", summary.metric, errors),
        steps.plot_series_by_nodes("time", "Engine time per step", "ms", times),
        _drift_picture(steps_by_engine),
    ]
    distances = _engine_series(steps_by_engine, "disagreement")
    distances = [series for series in distances if any(series.values)]
    if distances:
        caption = f"Distance from {summary.reference}'s predictions"
        section.pictures.append(
            steps.plot_series_by_nodes("disagreement", caption, "relative distance", distances)
        )


def _add_sweep(section: ReportSection, result: StoredResult) -> None:
    """Fill a section with a sweep's tables, and figures of its errors and its mean ranks."""
    summary = result.sweep
    all_runs = result.read_sweep_runs()
    if summary.lacks_tests:
        summary = with_verdicts(summary, all_runs)
    _add_data_notes(section, summary.data_notes)
    section.blocks += sweep_page(result.folder, summary)
    section.pictures += sweep_figures.plot_sweep(summary, all_runs)
    if section.pictures and (best := describe_best_setting(summary)):
        section.lead = f"The setting that ranks best in validation is {best}."
        if summary.comparisons:
            section.lead += " A star marks all that are not shown to be worse than the best."


def _overview(results: list[StoredResult]) -> ReportSection:
    """Return the section that sets runs side by side, in groups that were scored the same way."""
    groups: dict[tuple[str, str], list[StoredResult]] = {}
    for result in results:
        groups.setdefault(_scoring_key(result), []).append(result)
    section = ReportSection("All runs")
    if len(groups) > 1:
        section.warnings.append(
            "These runs differ in their data or validation. Errors compare only within a table."
        )
    header = ["run", "engine", "nodes", "expected", "validation", "test", "seconds"]
    colours = cycle(RUN_COLOURS)
    for number, ((description, _), group) in enumerate(groups.items(), start=1):
        steps_by_folder = {format_path(result.folder): result.read_table(STEPS) for result in group}
        table = Grid(header, [_overview_cells(result) for result in group], "<<>>>>>")
        section.blocks += [description, table]
        if len(group) == 1:
            continue
        errors = [
            Series(path_label(folder), next(colours), step_rows)
            for folder, step_rows in steps_by_folder.items()
        ]
        times = [replace(series, column="update_s", factor=MS_PER_SECOND) for series in errors]
        suffix = f"-{number}" if len(groups) > 1 else ""
        section.pictures += [
            steps.plot_series_by_nodes(
                f"error{suffix}", "Validation error", group[0].run.metric, errors
            ),
            steps.plot_series_by_nodes(f"time{suffix}", "Engine time per step", "ms", times),
        ]
    return section


def _scoring_key(result: StoredResult) -> tuple[str, str]:
    """Return a description of how a run was scored, and the joined hashes of its data files.

    The errors of two runs can be compared if both parts are equal.
    """
    summary = result.run
    hashes = "".join(summary.data_sha256.values())
    traits = [*_validation_traits(result.folder), f"data {hashes[:7]}"]
    scaled = "standardised " if summary.targets_scaled else ""
    problem = f"{listed(summary.targets)}, by {scaled}{summary.metric}"
    if summary.forecast and summary.metric == "mase":
        traits.append(f"seasons {summary.forecast.seasons}")  # They set the scale of MASE.
    return f"{problem}: {describe_data(summary, lags_vary=True)}; {', '.join(traits)}", hashes


def _validation_traits(folder: Path) -> list[str]:
    """Return phrases for how the folder's config splits and weights rows, if it can be read."""
    try:
        config = load_config(folder / CONFIG).config
    except InputError:
        return []
    validation = config.validation
    traits = [f"{validation.kind} split"]
    columns = {"group": validation.group, "order": validation.order, "weight": config.data.weight}
    traits += [f"{role} {quoted(column)}" for role, column in columns.items() if column]
    if validation.newest_first:
        traits.append("newest first")
    if validation.duplicates == "together":
        traits.append("copies together")
    return traits


def _overview_cells(result: StoredResult) -> list[str]:
    """Return a run's row in the table that sets runs side by side."""
    summary = result.run
    selected = required(summary.selected, "selected")
    return [
        format_path(result.folder),
        summary.engine,
        str(selected.nodes),
        format_number(summary.expected_error.value if summary.expected_error else None, 4),
        format_number(selected.val_error, 4),
        format_number(summary.test_error, 4),
        format_number(summary.total_s, 3),
    ]
