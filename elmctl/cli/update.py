from pathlib import Path
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import note
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.text import printable

_OF_THE_RUN = ("checks.max_new_", "compute.memory_limit", "data.path", "validation.path")


def update(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, which stays as it is.")],
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="The new rows, or - for standard input.")
    ],
    forget: Annotated[
        float, typer.Option(metavar="F", help="Multiply the weight of all earlier rows by this.")
    ] = 1.0,
    out: options.OutFolder = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Replace the results in --out, and take a file that was learnt already."
        ),
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A guess about the new file, a key of checks, or the run's data.path. Repeatable.",
        ),
    ] = None,
    form: options.FormatOption = options.Format.table,
    threads: options.Threads = None,
) -> None:
    """Score new rows, and take them into a run's model."""
    from elmctl.cli.run import print_stored
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading
    from elmctl.display.pages.update import update_result
    from elmctl.globs import matching_files
    from elmctl.results.folder import RUN_FILES, claim_folder
    from elmctl.results.update_folder import EarlierRun, update_summary, write_update
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.studies.update.job import NewRows, update_model
    from elmctl.studies.update.learn import check_forget
    from elmctl.studies.update.repeats import Overlap

    check_forget(forget, "--forget")
    of_run, of_file = _sorted(overrides or [], [f"data.{key}" for key in Reading.model_fields])
    earlier = EarlierRun.open(run, of_run)
    earlier.refuse_as_output(out)
    config = earlier.loaded_config.config
    inherited = config.data.model_dump(include={"bad_rows", "labels", "day_first"})
    reading = CommandSettings(of_file).section("data", Reading, **inherited)
    budget = MemoryBudget.from_limit(config.compute.memory_limit)
    with Workers(threads) as workers:
        new = NewRows.read(data, reading, earlier.model, budget)
        state = earlier.load_state(budget, workers)

        def review(overlap: Overlap) -> None:
            """Refuse rows that were learnt before, or else show the notes on the new file."""
            new.refuse_or_note_repeats(overlap, force)
            if not earlier.uses_state_file:
                note(f"{format_path(run)} kept no sums, so they were made from its data again.")
            note(*new.source.located_notes())

        done = update_model(
            earlier.model, state, new, forget, review, earlier.metric, budget, workers
        )
    files = [] if data == "-" else [Path(file) for file in matching_files(data)]
    with earlier.stored.reading():
        summary = update_summary(earlier, done, files, workers.thread_count)
    with claim_folder(out, RUN_FILES, force, files) as folder:
        write_update(folder, earlier, done, summary)
    print_stored(folder, update_result, form)


def _sorted(overrides: list[str], reading_keys: list[str]) -> tuple[list[str], list[str]]:
    """Those for the run's config, and those for reading the new file."""
    of_run, of_file = [], []
    for assignment in overrides:
        if assignment.startswith(_OF_THE_RUN):
            of_run.append(assignment)
        elif assignment.partition("=")[0].strip() in reading_keys:
            of_file.append(assignment)
        else:
            raise InputError(
                f"--set {printable(assignment)}: update keeps the model's settings. It takes the "
                "keys on how a file is read, such as data.decimal, and checks.max_new_*, "
                "compute.memory_limit, data.path and validation.path."
            )
    return of_run, of_file
