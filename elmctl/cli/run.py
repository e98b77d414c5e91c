"""`elmctl run`: run a config's schedule into a result folder, or resume an unfinished run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from elmctl.cli import options
from elmctl.cli.exits import exit_interrupted
from elmctl.cli.stored_runs import print_stored_run
from elmctl.display.console import print_notes
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.text import counted

if TYPE_CHECKING:
    from elmctl.rows.workers import Workers
    from elmctl.schedule.records import Step
    from elmctl.studies.experiment import Experiment


def run(
    config: Annotated[
        Path | None,
        typer.Argument(
            metavar="CONFIG",
            help="A YAML config, such as `elmctl init` writes. With --resume, the default is the "
            "config saved in the --out folder.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the unfinished run in --out.")
    ] = False,
    output_format: options.FormatOrLatexOption = options.FormatOrLatex.table,
    threads: options.Threads = None,
) -> None:
    """Train the models of a config, and save the selected one."""
    from elmctl.config.load import load_config

    options.check_resume(resume, out, force)
    loaded = load_config(_choose_config_path(config, out, resume), overrides or ())

    # These slower imports come after the config is loaded, so that a mistake in it shows at once.
    from elmctl.display.pages.run import run_result
    from elmctl.results.folder import RUN_FILES, claim_folder, holds_results
    from elmctl.results.run_folder import steps_to_resume
    from elmctl.studies.advice import notes_on_tuned_overrides
    from elmctl.studies.backend import start_workers
    from elmctl.studies.experiment import prepare

    with start_workers(loaded.config.compute, threads, print_notes) as workers:
        experiment = prepare(loaded)
        print_notes(*experiment.notes)
        print_notes(*notes_on_tuned_overrides(loaded.config, overrides or ()))
        # With --resume, a folder that holds no results yet simply gets a new run.
        resuming = resume and out is not None and holds_results(out)
        with claim_folder(
            out, RUN_FILES, force, experiment.data_files, keep_results=resuming
        ) as folder:
            earlier_steps = steps_to_resume(folder, experiment) if resuming else []
            if earlier_steps is None:
                print_notes(f"the run in {format_path(folder)} is complete already.")
            else:
                if earlier_steps:
                    print_notes(f"resuming after step {len(earlier_steps)}.")
                elif resume:
                    print_notes("no step to resume from, so starting anew.")
                _run_remaining_steps(folder, experiment, workers, earlier_steps)
            print_stored_run(folder, run_result, output_format)


def _choose_config_path(config: Path | None, out: Path | None, resume: bool) -> Path:
    """Return the config to run, which with --resume is by default the one stored in `out`."""
    from elmctl.results.folder import CONFIG

    if config is not None:
        return config
    if not resume or out is None:
        raise InputError("name a config, as in `elmctl run config.yaml`. `elmctl init` writes one.")
    return out / CONFIG


def _run_remaining_steps(
    folder: Path, experiment: "Experiment", workers: "Workers", earlier_steps: "list[Step]"
) -> None:
    """Run the schedule with a progress bar, and store the results in `folder`.

    `earlier_steps` are those that a resumed run has finished already. If the run fails or is
    interrupted, the command ends here.
    """
    from elmctl.display.progress_bars import progress_bar
    from elmctl.results.run_folder import run_into

    with progress_bar(experiment.plan.steps, len(earlier_steps)) as advance:

        def advance_progress_bar(step: "Step") -> None:
            advance(f"{step.nodes} nodes, validation error {step.val_error:.4g}")

        outcome = run_into(folder, experiment, workers, earlier_steps, advance_progress_bar)
    if outcome.failure:
        _exit_with_failure(outcome.failure, folder, len(outcome.steps))


def _exit_with_failure(failure: BaseException, folder: Path, finished_steps: int) -> NoReturn:
    """End the command after an error or Ctrl-C stopped the run, and say what `folder` has kept.

    An error is raised again with the longer message. It keeps its class, and so its exit code.
    """
    from elmctl.results.folder import REPLACED

    saved_work = f"{format_path(folder)} holds {counted(finished_steps, 'finished step')}."
    backup = folder / REPLACED
    if backup.is_dir():
        saved_work += f" The run that it was to replace is kept in {format_path(backup)}."
    if isinstance(failure, KeyboardInterrupt):
        exit_interrupted("run", folder, saved_work)
    raise type(failure)(f"{failure}\n{saved_work}")
