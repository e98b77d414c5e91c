"""`elmctl compare`: run one schedule on several engines, and compare their times and results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from elmctl.cli import options
from elmctl.display.console import print_message, print_notes
from elmctl.errors import CHECK_FAILED, InputError, NumericalError
from elmctl.text import quoted, suggest_name

if TYPE_CHECKING:
    from elmctl.config.load import LoadedConfig
    from elmctl.studies.compare import Comparison
    from elmctl.studies.experiment import Experiment

DEFAULT_CONFIG = Path("config.yaml")
# Without any config, a table of this name and length is generated in the result folder.
BUILT_IN_DATA = "generated.csv"
BUILT_IN_ROWS = 4000


def compare(
    config: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CONFIG]",
            help="A YAML config. Default: ./config.yaml if it exists, or else a generated problem.",
        ),
    ] = None,
    variants: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="The engines to compare. Choose from ldl, inverse, cholesky, direct and svd, "
            "and the baselines refit, pinv and frozen.",
        ),
    ] = "inverse,ldl,direct",
    repeats: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=1,
            max=10_000,
            help="How many times to time each engine, after one warm-up run.",
        ),
    ] = 3,
    tolerance: Annotated[
        float,
        typer.Option(
            metavar="X",
            min=0,
            help="Exit with code 1 if an engine's predictions differ from those of the direct "
            "engine by more than this relative amount.",
        ),
    ] = 1e-6,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    output_format: options.FormatOrLatexOption = options.FormatOrLatex.table,
    threads: options.Threads = None,
) -> None:
    """Compare the speed and predictions of several engines."""
    from elmctl.display.pages.compare import comparison_result
    from elmctl.display.progress_bars import progress_bar
    from elmctl.results.compare_folder import write_comparison
    from elmctl.studies.backend import start_workers
    from elmctl.studies.compare import REFERENCE_ENGINE, compare_engines

    engine_names = _parse_engine_names(variants)
    if config is None and DEFAULT_CONFIG.exists():
        config = DEFAULT_CONFIG
        print_notes(f"no config given, so using ./{DEFAULT_CONFIG}.")
    loaded = _load_config_or_built_in(config, overrides or (), engine_names)
    if config is None:
        set_up = _set_up_generated_problem
        generated_files = [BUILT_IN_DATA]
    else:
        set_up = _set_up_user_problem
        generated_files = []

    with (
        start_workers(loaded.config.compute, threads, print_notes) as workers,
        set_up(loaded, engine_names, out, force) as (experiment, folder),
    ):
        print_notes(*experiment.notes)
        if experiment.config.checks.model_dump(exclude_none=True):
            print_notes(
                "the config's checks are for `elmctl run`, so compare ignores them and uses "
                "--tolerance."
            )
        warm_up_runs = len({REFERENCE_ENGINE, *engine_names})
        timed_runs = repeats * len(engine_names)
        with progress_bar(warm_up_runs + timed_runs) as advance:
            comparison = compare_engines(
                experiment, engine_names, repeats, tolerance, workers, advance
            )
        summary, steps = write_comparison(
            folder, experiment, comparison, workers.thread_count, generated_files
        )

    comparison_result(folder, summary, steps).print(output_format)
    _exit_if_engines_failed(comparison)


def _parse_engine_names(variants: str) -> list[str]:
    """Return the distinct engine names in the text after --variants, such as "ldl, Direct".

    InputError is raised if a name is unknown, or if there is none.
    """
    from elmctl.engines import ENGINES

    names = [name.strip().lower() for name in variants.split(",") if name.strip()]
    if not names:
        # The empty name is refused below, with the same advice as any other unknown name.
        names = [""]
    for name in names:
        if name not in ENGINES:
            raise InputError(
                f"--variants: there is no engine {quoted(name)}. {suggest_name(name, ENGINES)}"
            )
    return list(dict.fromkeys(names))


def _load_config_or_built_in(
    config_path: Path | None, overrides: Sequence[str], engine_names: list[str]
) -> "LoadedConfig":
    """Load the config file, or the built-in config if there is none, and apply --set to it."""
    from elmctl.config.load import config_from_python, load_config

    if config_path is not None:
        return load_config(config_path, overrides)
    print_notes(
        f"no config given and no ./{DEFAULT_CONFIG}, so using a built-in generated problem."
    )
    return config_from_python(_built_in_config(engine_names), overrides, "the built-in config")


def _built_in_config(engine_names: list[str]) -> dict[str, Any]:
    """Return the config that is compared on generated data when the user has none.

    It grows to 1,000 nodes. It then prunes to 900, unless one of the engines cannot remove nodes.
    """
    from elmctl.engines import ENGINES

    schedule = [{"grow": 10, "to": 1000}]
    if not any(ENGINES[name].grows_only for name in engine_names):
        schedule.append({"prune": 10, "to": 900})
    return {
        "data": {"path": BUILT_IN_DATA, "target": "y"},
        "model": {"ridge": 0.1},
        "schedule": schedule,
    }


@contextmanager
def _set_up_user_problem(
    loaded: "LoadedConfig", engine_names: list[str], out: Path | None, force: bool
) -> Iterator[tuple["Experiment", Path]]:
    """Read the config's data, and yield the experiment with a locked folder for its results.

    The data is read first, so that bad input neither creates a folder nor clears an existing one.
    """
    from elmctl.results.compare_folder import comparison_files
    from elmctl.results.folder import claim_folder
    from elmctl.studies.compare import prepare_comparison

    experiment = prepare_comparison(loaded, engine_names)
    with claim_folder(out, comparison_files(engine_names), force, experiment.data_files) as folder:
        yield experiment, folder


@contextmanager
def _set_up_generated_problem(
    loaded: "LoadedConfig", engine_names: list[str], out: Path | None, force: bool
) -> Iterator[tuple["Experiment", Path]]:
    """Generate a table in a locked result folder, and yield the experiment on it with the folder.

    `loaded` is the built-in config, which names that table by a relative path.
    """
    from elmctl.data.synthetic import friedman_csv
    from elmctl.files import write_text
    from elmctl.results.compare_folder import comparison_files
    from elmctl.results.folder import claim_folder
    from elmctl.studies.compare import prepare_comparison

    with claim_folder(out, [*comparison_files(engine_names), BUILT_IN_DATA], force) as folder:
        write_text(folder / BUILT_IN_DATA, friedman_csv(BUILT_IN_ROWS))
        # Applying no overrides resolves the config's paths again, against the result folder.
        relocated = replace(loaded, folder=folder).overridden(())
        yield prepare_comparison(relocated, engine_names), folder


def _exit_if_engines_failed(comparison: "Comparison") -> None:
    """Report the engines that disagree with the reference or broke down, and exit if any did.

    A numerical breakdown raises NumericalError. Disagreement alone exits with status 1.
    """
    from elmctl.studies.compare import REFERENCE_ENGINE

    disagreeing = comparison.variants_beyond_tolerance()
    for variant in disagreeing:
        largest = max(variant.disagreements)
        step = variant.disagreements.index(largest) + 1
        print_message(
            "failed",
            f"{variant.name} disagrees with {REFERENCE_ENGINE} by {largest:.1e} at step {step}, "
            f"past --tolerance {comparison.tolerance:g}.",
        )
    failed = comparison.failed_variants()
    if failed:
        raise NumericalError("\n".join(f"{variant.name}, {variant.failure}" for variant in failed))
    if disagreeing:
        raise typer.Exit(CHECK_FAILED)
