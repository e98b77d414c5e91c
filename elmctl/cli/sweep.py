"""`elmctl sweep`: repeat runs over data sets, settings and seeds, and rank the settings."""

from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.cli.exits import exit_interrupted
from elmctl.display.console import print_notes
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.text import counted

if TYPE_CHECKING:
    from elmctl.results.sweep_folder import SweepRecord
    from elmctl.rows.workers import Workers
    from elmctl.studies.sweep import Sweep

DEFAULT_SEED_COUNT = 5
# The results are saved after a run only if this long has passed since the last save. That bounds
# both the time spent on writing and the finished work that a killed process loses.
SAVE_INTERVAL_SECONDS = 1.0


def sweep(
    configs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="CONFIG...",
            help="A YAML config for each data set. With --resume, the folder's own by default.",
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
            help=f"Seeds for each setting, from the config's on. Default: {DEFAULT_SEED_COUNT}.",
        ),
    ] = None,
    test: Annotated[
        bool, typer.Option("--test", help="Score each run's test rows too, for reporting only.")
    ] = False,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the finished runs in --out, and do the rest.")
    ] = False,
    output_format: options.FormatOrLatexOption = options.FormatOrLatex.table,
    threads: options.Threads = None,
) -> None:
    """Repeat runs over data sets, settings and seeds, and rank the settings."""
    from elmctl.display.pages.sweep import sweep_result
    from elmctl.results.folder import claim_folder, holds_results
    from elmctl.results.stored import SWEEP_TABLE
    from elmctl.results.sweep_folder import SweepRecord
    from elmctl.studies.backend import start_workers
    from elmctl.studies.ranking import settings_have_no_effect

    config_paths = configs or []
    overrides = overrides or []
    options.check_resume(resume, out, force)
    # With --resume, a folder that holds no results yet simply gets a new sweep.
    resuming = resume and out is not None and holds_results(out)
    resumed_folder = out if resuming else None
    plan = _plan_sweep(config_paths, over or [], seeds, test, overrides, resumed_folder)

    # `Sweep` has checked that all configs name the same cluster, so the first speaks for all.
    first_config = next(iter(plan.configs.values())).config
    with start_workers(first_config.compute, threads, print_notes) as workers:
        record = SweepRecord(plan, workers.thread_count)
        _show_notes(plan, record, overrides)
        protected_files = list(record.data_files)
        # A single config may be the folder's own config.yaml, which the sweep writes again.
        if len(config_paths) > 1:
            protected_files += config_paths
        with claim_folder(
            out, record.files, force, protected_files, keep_results=resuming
        ) as folder:
            if resuming:
                print_notes(*record.resume(folder))
                all_runs = counted(len(plan.trials), "run")
                print_notes(f"resuming with {len(record.runs):,} of {all_runs} done.")
            failures = _run_waiting_trials(plan, record, folder, workers)
            summary, document = record.write(folder, ended=True)

    # Only Ctrl-C leaves trials waiting.
    if record.waiting:
        saved_work = f"{format_path(folder)} holds {counted(len(record.runs), 'finished run')}."
        exit_interrupted("sweep", folder, saved_work)
    page = sweep_result(folder, summary, document, record.runs, for_paper=output_format == "latex")
    page.print(output_format)
    if settings_have_no_effect(record.runs):
        print_notes("every setting gave the same errors, so the ranking means nothing.")
    if failures:
        # The class of the first failure decides the exit code.
        raise type(failures[0])(
            f"{counted(len(failures), 'run')} failed; {SWEEP_TABLE} has each reason. The first: "
            f"{failures[0]}"
        )


def _plan_sweep(
    config_paths: list[Path],
    axis_texts: list[str],
    seed_count: int | None,
    score_test_rows: bool,
    overrides: list[str],
    resumed_folder: Path | None,
) -> "Sweep":
    """Load the configs, and return the sweep that the command's arguments describe.

    `axis_texts` are the texts after --over, such as "model.ridge=0.1,1". With a `resumed_folder`,
    the sweep stored there supplies whatever the arguments leave out.
    """
    from elmctl.config.load import load_config
    from elmctl.results.resuming import stored_to_resume
    from elmctl.results.sweep_folder import stored_configs
    from elmctl.studies.sweep import Sweep, data_set_names, parse_axes

    axes = parse_axes(axis_texts)
    named_paths = zip(data_set_names(config_paths), config_paths, strict=True)
    configs = {name: load_config(path, overrides) for name, path in named_paths}
    stored = stored_to_resume(resumed_folder, "sweep") if resumed_folder else None
    if stored is not None:
        with stored.reading():
            configs = configs or stored_configs(stored, overrides)
            axes = stored.sweep.over | axes
            seed_count = seed_count or len(stored.sweep.seeds)
            score_test_rows = score_test_rows or stored.sweep.test
    if not configs:
        raise InputError(
            "name a config, as in `elmctl sweep config.yaml --over model.ridge=0.1,1`."
        )
    return Sweep(configs, axes, seed_count or DEFAULT_SEED_COUNT, score_test_rows)


def _show_notes(plan: "Sweep", record: "SweepRecord", overrides: list[str]) -> None:
    """Show the notes on the sweep's data, and on any --set value that a `tune` step may replace.

    A note that applies to several configs is shown once.
    """
    from elmctl.studies.advice import notes_on_tuned_overrides

    notes = list(record.notes)
    for loaded in plan.configs.values():
        notes += notes_on_tuned_overrides(loaded.config, overrides)
    print_notes(*dict.fromkeys(notes))


def _run_waiting_trials(
    plan: "Sweep", record: "SweepRecord", folder: Path, workers: "Workers"
) -> list[BaseException]:
    """Run each trial that `record` lacks, add its outcome, and return the errors of failed runs.

    A trial is one run of one data set, setting and seed. The record is saved to `folder` from time
    to time, so that a killed sweep can be resumed. Ctrl-C ends the loop and is not raised, which
    leaves the remaining trials in `record.waiting`.
    """
    from elmctl.display.progress_bars import progress_bar

    failures: list[BaseException] = []
    last_save_time = monotonic()
    record.write(folder, ended=False)
    with (
        suppress(KeyboardInterrupt),
        progress_bar(len(plan.trials), len(record.runs)) as advance,
    ):
        for trial in record.waiting:
            outcome = plan.run(trial, workers)
            record.add(trial, outcome)
            if outcome.failure:
                failures.append(outcome.failure)
            advance(", ".join([trial.data_set, *trial.setting.values(), f"seed {trial.seed}"]))
            if monotonic() - last_save_time >= SAVE_INTERVAL_SECONDS:
                record.write(folder, ended=False)
                last_save_time = monotonic()
    return failures
