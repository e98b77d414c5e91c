from collections.abc import Callable
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import CHECK_FAILED, INTERRUPTED, InputError
from elmctl.files import format_path
from elmctl.text import counted

if TYPE_CHECKING:
    from elmctl.display.result import Result
    from elmctl.results.stored import StoredResult


def run(
    config: Annotated[
        Path | None,
        typer.Argument(
            metavar="CONFIG", help="A YAML config. With --resume, the folder's own by default."
        ),
    ] = None,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the unfinished run in --out.")
    ] = False,
    form: options.FormatOrLatexOption = options.FormatOrLatex.table,
    threads: options.Threads = None,
) -> None:
    """Run a schedule, score every step and save the selected model."""
    from elmctl.config.load import load_config

    loaded = load_config(_config_path(config, out, resume, force), overrides or ())

    from elmctl.display.pages.run import run_result
    from elmctl.display.progress_bars import progress_bar
    from elmctl.results.folder import RUN_FILES, claim_folder, holds_results
    from elmctl.results.run_folder import run_into, steps_to_resume
    from elmctl.studies.advice import notes_on_tuned_overrides
    from elmctl.studies.backend import start_workers
    from elmctl.studies.experiment import prepare

    with start_workers(loaded.config.compute, threads, note) as workers:
        experiment = prepare(loaded)
        note(*experiment.notes)
        note(*notes_on_tuned_overrides(loaded.config, overrides or ()))
        resuming = resume and out is not None and holds_results(out)
        with claim_folder(
            out, RUN_FILES, force, experiment.data_files, keep_results=resuming
        ) as folder:
            earlier = steps_to_resume(folder, experiment) if resuming else []
            if earlier is None:
                note(f"the run in {format_path(folder)} is complete already.")
            else:
                if resume:
                    note(
                        f"resuming after step {len(earlier)}."
                        if earlier
                        else "no step to resume from, so starting anew.",
                    )
                with progress_bar(experiment.plan.steps, len(earlier)) as advance:
                    outcome = run_into(
                        folder,
                        experiment,
                        workers,
                        earlier,
                        lambda s: advance(f"{s.nodes} nodes, validation error {s.val_error:.4g}"),
                    )
                _raise_failure(outcome.failure, folder, len(outcome.steps))
            print_stored(folder, run_result, form)


def _config_path(config: Path | None, out: Path | None, resume: bool, force: bool) -> Path:
    """Return the config to run, which with --resume is by default the one stored in `out`."""
    from elmctl.results.folder import CONFIG

    options.check_resume(resume, out, force)
    if config is not None:
        return config
    if not resume or out is None:
        raise InputError("name a config, as in `elmctl run config.yaml`. `elmctl init` writes one.")
    return out / CONFIG


def _raise_failure(failure: BaseException | None, folder: Path, steps: int) -> None:
    """End the command if the run failed or was interrupted, saying what its folder has kept."""
    from elmctl.results.folder import REPLACED

    kept = f"{format_path(folder)} holds {counted(steps, 'finished step')}."
    if (folder / REPLACED).is_dir():
        kept += f" The run that it was to replace is kept in {format_path(folder / REPLACED)}."
    if isinstance(failure, KeyboardInterrupt):
        tell(
            "interrupted",
            f"{kept} To go on: elmctl run --resume --out {quote(format_path(folder))}",
        )
        raise typer.Exit(INTERRUPTED)
    if failure:
        raise type(failure)(f"{failure}\n{kept}")


def print_stored(folder: Path, page: "Callable[[StoredResult], Result]", form: str) -> None:
    """Print the `page` of the run in `folder` and its advice, and exit with 1 if a check failed."""
    from elmctl.display.pages.run import describe_check
    from elmctl.results.stored import StoredResult

    stored = StoredResult.open(folder)
    with stored.reading():
        page(stored).print(form)
        note(*stored.run.advice)
        missed = [check for check in stored.run.checks if not check.passed]
    for check in missed:
        tell("failed", describe_check(check) + ".")
    if missed:
        raise typer.Exit(CHECK_FAILED)
