"""What a report shows of each kind of result folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from elmctl.display.blocks import Block, Facts, Grid, figure
from elmctl.display.pages.compare import comparison_page
from elmctl.display.pages.run import run_facts, step_table
from elmctl.display.pages.sweep import sweep_page
from elmctl.display.report import figures
from elmctl.display.report.figures import Picture
from elmctl.files import shown
from elmctl.results.folder import DIAGNOSTICS, STEPS
from elmctl.results.serialise import Row
from elmctl.results.stored import StoredResult
from elmctl.results.sweep_folder import TABLE
from elmctl.text import listed

MOST_RESIDUAL_PLOTS = 8


@dataclass
class Section:
    title: str
    warnings: list[str] = field(default_factory=list)
    above: list[Block] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    below: list[Block] = field(default_factory=list)


def report_sections(results: Sequence[StoredResult]) -> list[Section]:
    sections, runs = [], []
    with figures.drawing():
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
        {"run": _add_run, "compare": _add_comparison, "sweep": _add_sweep}[kind](section, result)
        section.below += summary["data_notes"]
    return section


def _milliseconds(steps: list[Row], name: str) -> list[float]:
    return [1000 * step[name] for step in steps]


def _add_run(section: Section, run: StoredResult) -> None:
    summary = run.summary
    section.warnings += [line[0].upper() + line[1:] for line in summary["advice"]]
    section.above.append(
        Facts([*run_facts(summary), ("Task", f"{summary['task']} of {listed(summary['targets'])}")])
    )
    if not (run.folder / STEPS).exists() or not (steps := run.rows(STEPS)):
        return
    selected = summary["selected"]["step"] if summary["selected"] else None
    section.pictures.append(figures.error_by_nodes(steps, selected, summary["metric"]))
    if (run.folder / DIAGNOSTICS).exists():
        seen = run.document(DIAGNOSTICS)
        if "confusion" in seen:
            section.pictures.append(
                figures.confusion(seen["labels"], seen["confusion"], seen["rows"])
            )
        else:
            targets = list(zip(summary["targets"], seen["actual"], seen["predicted"], strict=True))
            for number, target in enumerate(targets[:MOST_RESIDUAL_PLOTS], start=1):
                section.pictures.append(figures.residuals(number, *target, seen["rows"]))
    parts = {
        "features": "features_s",
        f"{summary['engine']} engine": "update_s",
        "scoring": "score_s",
    }
    times = {label: _milliseconds(steps, name) for label, name in parts.items()}
    section.pictures += [
        figures.by_step("time", "Time per step", "ms", times),
        figures.by_step(
            "drift",
            "Drift from a fresh solve",
            "backward error",
            {summary["engine"]: [s["drift"] for s in steps]},
        ),
    ]
    section.below += step_table(steps, selected, summary["metric"])


def _add_comparison(section: Section, result: StoredResult) -> None:
    summary = result.summary
    section.above += comparison_page(result.folder, summary)
    section.warnings += [
        f"{row['name']}, {row['error']}" for row in summary["variants"] if row["error"]
    ]
    tables = {row["name"]: result.rows(f"steps_{row['name']}.csv") for row in summary["variants"]}
    if not (longest := max(tables.values(), key=len)):
        return

    def series(name: str, factor: float = 1.0) -> dict[str, list[float]]:
        return {
            variant: [factor * (step[name] or 0.0) for step in steps]
            for variant, steps in tables.items()
        }

    section.pictures += [
        figures.by_step("time", "Engine time per step", "ms", series("update_s", 1000)),
        figures.error_by_nodes(
            tables.get(summary["reference"]) or longest, None, summary["metric"]
        ),
        figures.by_step("drift", "Drift from a fresh solve", "backward error", series("drift")),
    ]
    if any(map(any, (distances := series("disagreement")).values())):
        caption = f"Distance from {summary['reference']}'s predictions"
        section.pictures.append(
            figures.by_step("disagreement", caption, "relative distance", distances)
        )


def _add_sweep(section: Section, result: StoredResult) -> None:
    summary, keys = result.summary, list(result.summary["over"])
    section.above += sweep_page(result.folder, summary)

    def setting(row: Row) -> str:
        return ", ".join(row[key] for key in keys) or "the config"

    errors: dict[str, list[float]] = {setting(row): [] for row in summary["ranking"] if row["runs"]}
    if errors:
        for run in result.rows(TABLE):
            if run["status"] == "complete":
                errors[setting(run)].append(run["val_error"])
        section.pictures.append(figures.sweep_errors(errors, summary["metric"]))


def _overview(runs: list[StoredResult]) -> Section:
    summaries = [run.summary for run in runs]
    rows = [
        [
            shown(run.folder),
            s["engine"],
            s["metric"],
            str(s["selected"]["nodes"]),
            figure(s["selected"]["val_error"], 4),
            figure(s["test_error"], 4),
            figure(s["total_s"], 3),
        ]
        for run, s in zip(runs, summaries, strict=True)
    ]
    header = ["run", "engine", "metric", "nodes", "validation", "test", "seconds"]
    section = Section("All runs", above=[Grid(header, rows, "<<<>>>>")])
    if len({(s["metric"], *s["targets"]) for s in summaries}) == 1:  # else no one axis serves
        tables = {shown(run.folder): run.rows(STEPS) for run in runs}
        times = {
            figures.path_label(f"{name} ({s['engine']})"): _milliseconds(steps, "update_s")
            for s, (name, steps) in zip(summaries, tables.items(), strict=True)
        }
        section.pictures += [
            figures.errors_of_runs(tables, summaries[0]["metric"]),
            figures.by_step("time", "Engine time per step, by run", "ms", times),
        ]
    return section
