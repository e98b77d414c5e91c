"""`elmctl update`: let a stored run's model learn new rows, and store the result as a new run."""

from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elmctl.cli import options
from elmctl.cli.stored_runs import print_stored_run
from elmctl.display.console import print_notes
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.text import printable

if TYPE_CHECKING:
    from elmctl.config.schema import Data, Reading
    from elmctl.results.update_folder import EarlierRun
    from elmctl.studies.update.far_targets import FarTargets
    from elmctl.studies.update.job import NewRows
    from elmctl.studies.update.repeats import Overlap

# --set may change the keys of the run's config that start like this. None changes the model.
_CHANGEABLE_RUN_KEYS = ("checks.max_new_", "compute.memory_limit", "data.path", "validation.path")


def update(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="The run to update. Its folder is not changed.")
    ],
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A table of new rows, or - for standard input.")
    ],
    forget: Annotated[
        float,
        typer.Option(
            metavar="F",
            help="Multiply the weight of all earlier rows by F. 1 forgets nothing, and 0.5 "
            "halves their weight.",
        ),
    ] = 1.0,
    out: options.OutFolder = None,
    force: Annotated[
        bool,
        typer.Option(
            "--force",
            help="Replace the results in --out, and accept a file that the model has already "
            "learnt.",
        ),
    ] = False,
    accept_far_targets: Annotated[
        bool,
        typer.Option(
            "--accept-far-targets",
            help="Accept rows whose targets are far from what the model has learnt. By default "
            "they stop the update, as they may be typos.",
        ),
    ] = False,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Set how the new file is read (data.decimal=comma), a check "
            "(checks.max_new_ratio=2), or where the run's data has moved (data.path=FILE). "
            "Repeatable.",
        ),
    ] = None,
    output_format: options.FormatOption = options.Format.table,
    threads: options.Threads = None,
) -> None:
    """Score a model on new rows, and then train it on them too."""
    from elmctl.display.pages.update import update_result
    from elmctl.globs import matching_files
    from elmctl.results.folder import MODEL_FILES, claim_folder
    from elmctl.results.update_folder import EarlierRun, update_summary, write_update
    from elmctl.rows.workers import Workers
    from elmctl.storage.budget import MemoryBudget
    from elmctl.studies.update.job import NewRows, update_model
    from elmctl.studies.update.learn import check_forget
    from elmctl.tables.source import STANDARD_INPUT

    check_forget(forget, "--forget")
    run_overrides, reading_overrides = _split_overrides(overrides or [])
    earlier = EarlierRun.open(run, run_overrides)
    earlier.refuse_as_output(out)
    config = earlier.loaded_config.config
    reading = _reading_for_new_file(config.data, reading_overrides)
    budget = MemoryBudget.from_limit(config.compute.memory_limit)

    with Workers(threads) as workers:
        load_state = cache(partial(earlier.load_state, budget, workers))
        new_rows = NewRows.read(data, reading, earlier.model, load_state, budget)
        review = partial(_review_new_rows, new_rows, earlier, run, force)
        review_far = partial(_review_far_targets, new_rows, accept_far_targets)
        updated = update_model(
            earlier.model,
            load_state(),
            new_rows,
            forget,
            review,
            review_far,
            earlier.metric,
            budget,
            workers,
        )

    if updated.model.encoding.target_mapping != earlier.model.encoding.target_mapping:
        print_notes(
            f"{new_rows.source.name}: a target goes below its data.target_floor, so the model no "
            "longer has that floor."
        )
    new_files = [] if data == STANDARD_INPUT else [Path(file) for file in matching_files(data)]
    with earlier.stored.reading():
        summary = update_summary(earlier, updated, new_files, workers.thread_count)
    with claim_folder(out, MODEL_FILES, force, new_files) as folder:
        write_update(folder, earlier, updated, summary)
    print_stored_run(folder, update_result, output_format)


def _split_overrides(overrides: list[str]) -> tuple[list[str], list[str]]:
    """Split the --set assignments into those for the run's config and those for the new file.

    The second kind say how that file is read, as data.decimal=comma does. Any other key raises
    InputError, because an update keeps the model's settings.
    """
    from elmctl.config.schema import Reading

    reading_keys = [f"data.{key}" for key in Reading.model_fields]
    run_overrides = []
    reading_overrides = []
    for assignment in overrides:
        key = assignment.partition("=")[0].strip()
        if assignment.startswith(_CHANGEABLE_RUN_KEYS):
            run_overrides.append(assignment)
        elif key in reading_keys:
            reading_overrides.append(assignment)
        else:
            raise InputError(
                f"--set {printable(assignment)}: update keeps the model's settings. It takes the "
                "keys on how a file is read, such as data.decimal, and checks.max_new_*, "
                "compute.memory_limit, data.path and validation.path."
            )
    return run_overrides, reading_overrides


def _reading_for_new_file(run_data: "Data", overrides: list[str]) -> "Reading":
    """Return the settings for reading the file of new rows, with the --set `overrides` applied.

    Three settings carry over from `run_data`, the `data` section of the run's config. The others,
    such as the delimiter, may differ between files and start from their defaults.
    """
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Reading

    inherited = run_data.model_dump(include={"bad_rows", "labels", "day_first"})
    return CommandSettings(overrides).section("data", Reading, **inherited)


def _review_new_rows(
    new_rows: "NewRows", earlier: "EarlierRun", run_folder: Path, force: bool, overlap: "Overlap"
) -> None:
    """Refuse a file that the model has learnt already, unless forced, and show the notes on it.

    `update_model` calls this once it knows the `overlap`, which says how far the new rows repeat
    those that the `earlier` run has learnt. `run_folder` is that run's path as the user typed it.
    """
    new_rows.refuse_or_note_repeats(overlap, force)
    if not earlier.uses_state_file:
        print_notes(
            f"{format_path(run_folder)} kept no sums of its training rows, so its data was read "
            "again to compute them. Set select.updatable: true to save them with a run."
        )
    print_notes(*new_rows.source.located_notes())


def _review_far_targets(new_rows: "NewRows", accepted: bool, far_targets: "FarTargets") -> None:
    """Refuse targets that are far from what the model has learnt, or note them if `accepted`."""
    finding = far_targets.describe(new_rows.describe_row)
    if not accepted:
        raise new_rows.source.error(
            f"{finding}. Look for a typo or other units in those rows, or add "
            "--accept-far-targets if they are right."
        )
    print_notes(f"{new_rows.source.name}: {finding}.")
