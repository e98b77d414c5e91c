"""`elmctl sweep`: repeat runs over data sets, settings and seeds, and test their differences."""

from contextlib import closing, suppress
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.cli.exits import exit_interrupted
from elmctl.display.console import print_notes
from elmctl.errors import ElmctlError
from elmctl.extras import require_extra
from elmctl.files import format_path
from elmctl.text import counted

if TYPE_CHECKING:
    from elmctl.results.sweep_folder import SweepRecord
    from elmctl.rows.workers import Workers
    from elmctl.studies.sweep.plan import Sweep

# The results are saved after a run only if this long has passed since the last save. That bounds
# both the time spent on writing and the finished work that a killed process loses.
SAVE_INTERVAL_SECONDS = 1.0
# With hundreds of settings a save is slow, so the next one also waits this many times as long.
SAVE_INTERVAL_FACTOR = 10


def sweep(
    configs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="CONFIG...",
            help="A YAML config for each data set. With --resume, the default is the configs "
            "saved in the --out folder.",
        ),
    ] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A config key and the values to try. Repeatable."),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Run each setting with N random seeds, keeping the same test rows. Default: "
            f"{options.DEFAULT_SEED_COUNT}.",
        ),
    ] = None,
    trials: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Run each setting N times, each time with a new seed and new test rows, and "
            "score the test rows.",
        ),
    ] = None,
    test: Annotated[
        bool,
        typer.Option(
            "--test",
            help="Also report each run's test error. It does not affect which model is selected.",
        ),
    ] = False,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A YAML file of settings to compare. It maps each setting's name to the config "
            "keys that it changes.",
        ),
    ] = None,
    rivals: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="Also run these other methods on the same rows. Choose from linear, kernel-elm, "
            "svr and boosting.",
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The setting that the significance tests compare the others with. Default: the "
            "best.",
        ),
    ] = None,
    write_rows: Annotated[
        bool,
        typer.Option(
            "--write-rows",
            help="Save how each seed splits the rows, so that you can run your own method on the "
            "same splits.",
        ),
    ] = False,
    errors: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Add your own method to the comparison, from a table of its errors. Repeatable.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the finished runs in --out, and do the rest.")
    ] = False,
    output_format: options.FormatOrLatexOption = options.FormatOrLatex.table,
    figures: options.FigureFolder = None,
    figure_format: options.FigureFormatOption = options.FigureFormat.pdf,
    threads: options.Threads = None,
) -> None:
    """Compare settings over several seeds and data sets.

    The sweep ranks the settings, and tests which of their differences are significant.
    """
    from elmctl.cli.sweep_request import SweepRequest
    from elmctl.display.pages.sweep import sweep_result
    from elmctl.results.folder import claim_folder, holds_results
    from elmctl.results.resuming import stored_to_resume
    from elmctl.results.stored import SWEEP_TABLE
    from elmctl.results.sweep_folder import SweepRecord
    from elmctl.results.trial_rows import TRIAL_ROWS, write_trial_rows
    from elmctl.studies.backend import start_workers
    from elmctl.studies.sweep.ranking import settings_have_no_effect

    options.check_resume(resume, out, force)
    if figures is not None:
        require_extra("matplotlib", "matplotlib", "--figures")
    # With --resume, a folder that holds no results yet simply gets a new sweep.
    resuming = resume and out is not None and holds_results(out)
    stored = stored_to_resume(out, "sweep") if resuming and out is not None else None
    request = SweepRequest(
        config_paths=configs or [],
        overrides=overrides or [],
        over=over or [],
        seeds=seeds,
        trials=trials,
        test=test,
        settings=settings,
        rivals=rivals or [],
        errors=errors or [],
        against=against,
        write_rows=write_rows,
    )
    plan = request.plan(stored)
    # A file of rows that is there already must keep up with any added seeds.
    write_rows |= stored is not None and TRIAL_ROWS in stored.outline.files

    # `Sweep` has checked that all configs name the same cluster, so the first speaks for all.
    first_config = next(iter(plan.configs.values())).config
    with start_workers(first_config.compute, threads, print_notes) as workers:
        record = SweepRecord(plan, workers.thread_count, write_rows)
        _show_notes(plan, record, request.overrides)
        protected_files = [*record.data_files, *request.files_to_protect]
        with claim_folder(
            out, record.files, force, protected_files, keep_results=resuming
        ) as folder:
            if stored is not None:
                print_notes(*record.resume(folder, stored))
            if resuming:
                all_runs = counted(len(record.planned), "run")
                print_notes(f"resuming with {len(record.runs):,} of {all_runs} done.")
            failures = _make_waiting_runs(plan, record, folder, workers)
            summary, document = record.write(folder, ended=True)
            if write_rows and not record.waiting:
                write_trial_rows(folder, plan)

    # Only Ctrl-C leaves runs waiting.
    if record.waiting:
        saved_work = f"{format_path(folder)} holds {counted(len(record.runs), 'finished run')}."
        exit_interrupted("sweep", folder, saved_work)
    page = sweep_result(folder, summary, document, record.runs, for_paper=output_format == "latex")
    page.print(output_format)
    if figures is not None:
        _save_sweep_figures(folder, figures, figure_format)
    if settings_have_no_effect(record.runs):
        print_notes("every setting gave the same errors, so the ranking means nothing.")
    if failures:
        # The class of the first failure decides the exit code.
        raise type(failures[0])(
            f"{counted(len(failures), 'run')} failed; {SWEEP_TABLE} has each reason. The first: "
            f"{failures[0]}"
        )


def _show_notes(plan: "Sweep", record: "SweepRecord", overrides: list[str]) -> None:
    """Show the notes on the sweep's data, and on any --set value that a `tune` step may replace.

    A note that applies to several configs is shown once.
    """
    from elmctl.studies.advice import notes_on_tuned_overrides

    notes = list(record.notes)
    for loaded in plan.configs.values():
        notes += notes_on_tuned_overrides(loaded.config, overrides)
    print_notes(*dict.fromkeys(notes))


def _make_waiting_runs(
    plan: "Sweep", record: "SweepRecord", folder: Path, workers: "Workers"
) -> list[ElmctlError]:
    """Make and add each run that `record` lacks, and return the errors of those that failed.

    The record is saved to `folder` from time to time, so that a killed sweep can be resumed. Ctrl-C
    ends the loop and is not raised, which leaves the remaining runs in `record.waiting`.
    """
    from elmctl.display.progress_bars import progress_bar
    from elmctl.studies.sweep.parallel import run_side_by_side

    waiting = record.waiting
    if record.side_by_side:
        results = run_side_by_side(plan, waiting, workers.thread_count)
    else:
        results = (plan.run(planned, workers) for planned in waiting)
    failure_by_message: dict[str | None, ElmctlError] = {}
    record.write(folder, ended=False)
    next_save_time = monotonic() + SAVE_INTERVAL_SECONDS
    with (
        suppress(KeyboardInterrupt),
        closing(results),
        progress_bar(len(record.planned), len(record.runs)) as advance,
    ):
        for run, failure in results:
            record.add(run)
            if failure:
                failure_by_message[run.error] = failure
            advance(f"{run.data_set}, {run.setting}, seed {run.seed}")
            if (now := monotonic()) >= next_save_time:
                record.write(folder, ended=False)
                pause = max(SAVE_INTERVAL_SECONDS, SAVE_INTERVAL_FACTOR * (monotonic() - now))
                next_save_time = monotonic() + pause
    # Runs finish in any order, and the message should not depend on that.
    return [failure_by_message[run.error] for run in record.runs if run.error in failure_by_message]


def _save_sweep_figures(folder: Path, figures: Path, figure_format: options.FigureFormat) -> None:
    """Save the figures that `report` would draw of the sweep in `folder`."""
    from elmctl.cli.figures import save_figures
    from elmctl.display.report.sections import report_sections
    from elmctl.results.stored import StoredResult

    count = save_figures(report_sections([StoredResult.open(folder)]), figures, figure_format)
    print_notes(f"wrote {counted(count, 'figure')} in {format_path(figures)}.")
