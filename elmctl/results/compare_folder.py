"""Writing the folder of `elmctl compare`."""

from pathlib import Path

from elmctl.config.resolved import config_yaml
from elmctl.files import write_text
from elmctl.results.folder import CONFIG, SUMMARY
from elmctl.results.journal import STEP_COLUMNS, step_row
from elmctl.results.serialise import Row, json_text, rows_csv
from elmctl.results.summary import experiment_summary
from elmctl.studies.compare import REFERENCE_ENGINE, Comparison, Variant
from elmctl.studies.experiment import Experiment
from elmctl.studies.speedups import peak_nodes, summarise_variant
from elmctl.summaries.comparison import ComparisonSummary

COMPARISON_TABLE = "compare.csv"


def steps_file(engine: str) -> str:
    """Return the name of the file that has one engine's steps in a comparison."""
    return f"steps_{engine}.csv"


def comparison_files(engines: list[str]) -> list[str]:
    """Return the names of the files that a comparison of `engines` writes beside its summary."""
    return [COMPARISON_TABLE, CONFIG, *map(steps_file, engines)]


def write_comparison(
    folder: Path,
    experiment: Experiment,
    comparison: Comparison,
    threads: int,
    extra_files: list[str],
) -> tuple[ComparisonSummary, list[Row]]:
    """Store a finished comparison of engines on `experiment` in `folder`.

    `extra_files` names the files that the caller has put there, so that the summary lists them too.

    Returns
    -------
    summary
        The summary that was written.
    steps
        A row for each step of each engine, with the engine's name under "variant".
    """
    variants = [summarise_variant(variant, comparison.reference) for variant in comparison.variants]
    texts = {}
    all_steps = []
    for variant in comparison.variants:
        steps = _step_rows(variant)
        texts[steps_file(variant.name)] = rows_csv(steps, STEP_COLUMNS)
        all_steps += [{"variant": variant.name} | row for row in steps]
    texts[COMPARISON_TABLE] = rows_csv([variant.as_row() for variant in variants])
    texts[CONFIG] = config_yaml(experiment.config)
    status = "failed" if comparison.failed_variants() else "complete"
    summary = ComparisonSummary(
        **experiment_summary("compare", status, experiment, threads).as_dict(),
        reference=REFERENCE_ENGINE,
        peak_nodes=peak_nodes(comparison),
        repeats=comparison.repeats,
        tolerance=comparison.tolerance,
        variants=variants,
        files=[*texts, *extra_files],
    )
    # The summary is written last, so that it never lists a file that is not there yet.
    texts[SUMMARY] = json_text(summary.as_dict())
    for name, text in texts.items():
        write_text(folder / name, text)
    return summary, all_steps


def _step_rows(variant: Variant) -> list[Row]:
    """Return an engine's steps as rows, each with its distance from the reference's predictions.

    The distance is None for a step that was not compared, as when the reference failed before it.
    """
    distances = dict(enumerate(variant.disagreements, start=1))
    return [step_row(step) | {"disagreement": distances.get(step.step)} for step in variant.steps]
