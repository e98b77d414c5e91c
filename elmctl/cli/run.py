import typer

from elmctl.cli import options
from elmctl.errors import INTERRUPTED, ElmctlError
from elmctl.output.console import tell


def run(
    config: options.ConfigFile,
    overrides: options.Overrides = None,
    out: options.OutFolder = None,
    force: options.Force = False,
    form: options.FormatOption = options.Format.table,
    threads: options.Threads = None,
) -> None:
    """Run a schedule, score every step and save the selected model."""
    from elmctl.config.load import load_config

    loaded = load_config(config, overrides or ())

    from elmctl.experiment.advice import advice
    from elmctl.experiment.run import prepare, run_experiment
    from elmctl.files import shown
    from elmctl.output.folder import claim_folder
    from elmctl.output.progress import progress_bar
    from elmctl.output.run_result import run_result, write_run
    from elmctl.rows.workers import start_workers
    from elmctl.text import counted

    with start_workers(threads) as workers:
        experiment = prepare(loaded)
        for note in experiment.dataset.notes:
            tell("note", note)
        with claim_folder(out, force) as folder:
            with progress_bar(experiment.plan.steps) as advance:
                outcome = run_experiment(
                    experiment,
                    workers,
                    lambda step: advance(
                        f"{step.nodes} nodes, validation error {step.val_error:.4g}"
                    ),
                )
            write_run(folder, experiment, outcome)

    kept = f"{shown(folder)} holds {counted(len(outcome.steps), 'finished step')}."
    if isinstance(outcome.failure, ElmctlError):
        raise type(outcome.failure)(f"{outcome.failure}\n{kept}")
    if outcome.failure:
        tell("interrupted", kept)
        raise typer.Exit(INTERRUPTED)
    run_result(folder, experiment, outcome).print(form)
    for line in advice(experiment, outcome):
        tell("note", line)
