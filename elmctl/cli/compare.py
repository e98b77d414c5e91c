from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import CHECK_FAILED, InputError, NumericalError
from elmctl.text import quoted, suggest_name

DEFAULT_CONFIG = Path("config.yaml")
BUILT_IN_DATA, BUILT_IN_ROWS = "generated.csv", 4000


def compare(
    config: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CONFIG]", help="Default: ./config.yaml, or else a generated problem."
        ),
    ] = None,
    variants: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="Out of ldl, inverse, cholesky, direct, and the baselines refit, pinv, frozen.",
        ),
    ] = "inverse,ldl,direct",
    repeats: Annotated[
        int,
        typer.Option(metavar="N", min=1, max=10_000, help="Timed runs of each, after a warm-up."),
    ] = 3,
    tolerance: Annotated[
        float,
        typer.Option(
            metavar="X",
            min=0,
            help="Exit 1 if predictions differ from direct's by more, relatively.",
        ),
    ] = 1e-6,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    form: options.FormatOrLatexOption = options.FormatOrLatex.table,
    threads: options.Threads = None,
) -> None:
    """Run one schedule on several engines: time and disagreement."""
    from elmctl.config.load import config_from_python, load_config
    from elmctl.data.synthetic import friedman_csv
    from elmctl.display.pages.compare import comparison_result
    from elmctl.display.progress_bars import progress_bar
    from elmctl.files import write_text
    from elmctl.results.compare_folder import comparison_files, write_comparison
    from elmctl.results.folder import claim_folder
    from elmctl.studies.backend import start_workers
    from elmctl.studies.compare import REFERENCE_ENGINE, compare_engines, prepare_comparison

    names = _engine_names(variants)
    if config is None and DEFAULT_CONFIG.exists():
        config = DEFAULT_CONFIG
        note(f"no config given, so using ./{DEFAULT_CONFIG}.")
    if config is None:
        note(f"no config given and no ./{DEFAULT_CONFIG}, so using a built-in generated problem.")
        loaded = config_from_python(_built_in_config(names), overrides or (), "the built-in config")
    else:
        loaded = load_config(config, overrides or ())
    with ExitStack() as stack:
        workers = stack.enter_context(start_workers(loaded.config.compute, threads, note))
        if config is None:
            folder = stack.enter_context(
                claim_folder(out, [*comparison_files(names), BUILT_IN_DATA], force)
            )
            write_text(folder / BUILT_IN_DATA, friedman_csv(BUILT_IN_ROWS))
            experiment = prepare_comparison(replace(loaded, folder=folder).overridden(()), names)
        else:
            experiment = prepare_comparison(loaded, names)
            folder = stack.enter_context(
                claim_folder(out, comparison_files(names), force, experiment.data_files)
            )
        note(*experiment.notes)
        if experiment.config.checks.model_dump(exclude_none=True):
            note("checks: are for `elmctl run`; compare goes by --tolerance.")
        with progress_bar(len({REFERENCE_ENGINE, *names}) + repeats * len(names)) as advance:
            comparison = compare_engines(experiment, names, repeats, tolerance, workers, advance)
        summary, steps = write_comparison(
            folder, experiment, comparison, workers.thread_count, [] if config else [BUILT_IN_DATA]
        )

    comparison_result(folder, summary, steps).print(form)
    for variant in (beyond := comparison.variants_beyond_tolerance()):
        worst = max(variant.disagreements)
        step = variant.disagreements.index(worst) + 1
        tell(
            "failed",
            f"{variant.name} disagrees with {REFERENCE_ENGINE} by {worst:.1e} at step {step}, past "
            f"--tolerance {tolerance:g}.",
        )
    if failures := comparison.failed_variants():
        raise NumericalError(
            "\n".join(f"{variant.name}, {variant.failure}" for variant in failures)
        )
    if beyond:
        raise typer.Exit(CHECK_FAILED)


def _built_in_config(engine_names: list[str]) -> dict[str, Any]:
    """Return the config of the generated problem, which also prunes if all engines can."""
    from elmctl.engines import ENGINES

    schedule = [{"grow": 10, "to": 1000}]
    if not any(ENGINES[name].grows_only for name in engine_names):
        schedule.append({"prune": 10, "to": 900})
    return {
        "data": {"path": BUILT_IN_DATA, "target": "y"},
        "model": {"ridge": 0.1},
        "schedule": schedule,
    }


def _engine_names(variants: str) -> list[str]:
    from elmctl.engines import ENGINES

    names = [name.strip().lower() for name in variants.split(",") if name.strip()]
    for name in names or [""]:
        if name not in ENGINES:
            raise InputError(
                f"--variants: there is no engine {quoted(name)}. {suggest_name(name, ENGINES)}"
            )
    return list(dict.fromkeys(names))
