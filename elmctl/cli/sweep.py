from contextlib import suppress
from pathlib import Path
from shlex import quote
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import INTERRUPTED, InputError
from elmctl.files import format_path
from elmctl.text import counted

if TYPE_CHECKING:
    from elmctl.results.sweep_folder import SweepRecord
    from elmctl.rows.workers import Workers
    from elmctl.studies.sweep import Sweep

SEEDS = 5
SAVE_EVERY = 1.0  # seconds of finished runs that a kill may cost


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
            help=f"Seeds for each setting, from the config's on. Default: {SEEDS}.",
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
    form: options.FormatOrLatexOption = options.FormatOrLatex.table,
    threads: options.Threads = None,
) -> None:
    """Repeat runs over data sets, settings and seeds, and rank the settings."""
    from elmctl.display.pages.sweep import sweep_result
    from elmctl.results.folder import claim_folder, holds_results
    from elmctl.results.stored import SWEEP_TABLE
    from elmctl.results.sweep_folder import SweepRecord
    from elmctl.studies.advice import notes_on_tuned_overrides
    from elmctl.studies.backend import start_workers
    from elmctl.studies.ranking import settings_have_no_effect

    options.check_resume(resume, out, force)
    resuming = resume and out is not None and holds_results(out)
    planned = _planned(
        configs or [], over or [], seeds, test, overrides or [], out if resuming else None
    )
    every_config = [loaded.config for loaded in planned.configs.values()]
    with start_workers(every_config[0].compute, threads, note) as workers:
        record = SweepRecord(planned, workers.thread_count)
        retuned = (
            line for own in every_config for line in notes_on_tuned_overrides(own, overrides or ())
        )
        note(*dict.fromkeys([*record.notes, *retuned]))
        inputs = [*record.data_files, *(configs if configs and configs[1:] else ())]
        with claim_folder(out, record.files, force, inputs, keep_results=resuming) as folder:
            if resuming:
                note(*record.resume(folder))
                done, runs = len(record.runs), counted(len(planned.trials), "run")
                note(f"resuming with {done:,} of {runs} done.")
            failures = _run_waiting(planned, record, folder, workers)
            summary, document = record.write(folder, ended=True)

    if record.waiting:
        kept = f"{format_path(folder)} holds {counted(len(record.runs), 'finished run')}."
        tell(
            "interrupted",
            f"{kept} To go on: elmctl sweep --resume --out {quote(format_path(folder))}",
        )
        raise typer.Exit(INTERRUPTED)
    sweep_result(folder, summary, document, record.runs, for_paper=form == "latex").print(form)
    if settings_have_no_effect(record.runs):
        note("every setting gave the same errors, so the ranking means nothing.")
    if failures:
        raise type(failures[0])(
            f"{counted(len(failures), 'run')} failed; {SWEEP_TABLE} has each reason. The first: "
            f"{failures[0]}"
        )


def _planned(
    configs: list[Path],
    over: list[str],
    seeds: int | None,
    test: bool,
    overrides: list[str],
    resumed: Path | None,
) -> "Sweep":
    """Build the sweep from the arguments. A `resumed` folder supplies whatever they leave out."""
    from elmctl.config.load import load_config
    from elmctl.results.resuming import stored_to_resume
    from elmctl.results.sweep_folder import stored_configs
    from elmctl.studies.sweep import Sweep, data_set_names, parse_axes

    axes = parse_axes(over)
    named = zip(data_set_names(configs), configs, strict=True)
    loaded = {name: load_config(path, overrides) for name, path in named}
    stored = stored_to_resume(resumed, "sweep") if resumed else None
    if stored is not None:
        with stored.reading():
            loaded = loaded or stored_configs(stored, overrides)
            axes = stored.sweep.over | axes
            seeds = seeds or len(stored.sweep.seeds)
            test = test or stored.sweep.test
    if not loaded:
        raise InputError(
            "name a config, as in `elmctl sweep config.yaml --over model.ridge=0.1,1`."
        )
    return Sweep(loaded, axes, seeds or SEEDS, test)


def _run_waiting(
    planned: "Sweep", record: "SweepRecord", folder: Path, workers: "Workers"
) -> list[BaseException]:
    """Until the last or Ctrl-C. Returns the failures."""
    from elmctl.display.progress_bars import progress_bar

    failures: list[BaseException] = []
    saved = monotonic()
    record.write(folder, ended=False)
    with (
        suppress(KeyboardInterrupt),
        progress_bar(len(planned.trials), len(record.runs)) as advance,
    ):
        for trial in record.waiting:
            record.add(trial, outcome := planned.run(trial, workers))
            if outcome.failure:
                failures.append(outcome.failure)
            advance(", ".join([trial.data_set, *trial.setting.values(), f"seed {trial.seed}"]))
            if monotonic() - saved >= SAVE_EVERY:
                record.write(folder, ended=False)
                saved = monotonic()
    return failures
