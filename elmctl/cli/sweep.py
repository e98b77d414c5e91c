from time import monotonic
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import note, tell
from elmctl.errors import INTERRUPTED

SAVE_EVERY = 1.0  # seconds of finished runs that a kill may cost


def sweep(
    config: options.ConfigFile,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A config key and the values to try. Repeatable."),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, help="Seeds for each setting, from the config's on.")
    ] = 5,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    form: options.FormatOption = options.Format.table,
    threads: options.Threads = None,
) -> None:
    """Repeat a run over settings and seeds, and rank the settings."""
    from elmctl.config.load import load_config
    from elmctl.display.pages.sweep import sweep_result
    from elmctl.display.progress_bars import progress_bar
    from elmctl.files import shown
    from elmctl.results.folder import claim_folder
    from elmctl.results.sweep_folder import SWEEP_FILES, TABLE, write_sweep
    from elmctl.studies.advice import retuned_notes
    from elmctl.studies.backend import workers_for
    from elmctl.studies.sweep import Sweep, Trial, parse_axes, settings_are_moot
    from elmctl.text import counted

    loaded, axes = load_config(config, overrides or ()), parse_axes(over or ())
    with workers_for(loaded.config.compute, threads, note) as workers:
        planned = Sweep(loaded, axes, seeds)
        note(*planned.notes, *retuned_notes(loaded.config, overrides or ()))
        if planned.base.config.checks.model_dump(exclude_none=True):
            note("checks: are for `elmctl run`; a sweep does not apply them.")
        with claim_folder(out, SWEEP_FILES, force, planned.first.data_files) as folder:
            with progress_bar(planned.runs) as advance:
                saved = monotonic()

                def on_trial(trials: list[Trial]) -> None:
                    nonlocal saved
                    advance(", ".join([*trials[-1].setting.values(), f"seed {trials[-1].seed}"]))
                    if monotonic() - saved >= SAVE_EVERY:
                        write_sweep(folder, planned, trials, workers.threads, ended=False)
                        saved = monotonic()

                trials = planned.run(workers, on_trial)
            summary, runs = write_sweep(folder, planned, trials, workers.threads)

    if len(trials) < planned.runs:
        tell("interrupted", f"{shown(folder)} holds {counted(len(trials), 'finished run')}.")
        raise typer.Exit(INTERRUPTED)
    sweep_result(folder, summary, runs).print(form)
    if settings_are_moot(trials):
        note("every setting gave the same errors, so the ranking means nothing.")
    if failures := [trial.failure for trial in trials if trial.failure]:
        raise type(failures[0])(
            f"{counted(len(failures), 'run')} failed; {TABLE} has each reason. The first: "
            f"{failures[0]}"
        )
