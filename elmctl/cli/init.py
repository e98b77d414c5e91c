import os
import shlex
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import note, write_result
from elmctl.errors import InputError


def init(
    data: options.DataFile,
    target: options.Targets,
    task: options.TaskOption = options.Task.auto,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Fix a key under data, validation or model, as in validation.group=site. "
            "Repeatable.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the config goes.")] = Path(
        "config.yaml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented config that suits a table."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Data, ModelSettings, Select, Validation
    from elmctl.data.training_table import read_training_table
    from elmctl.files import format_path, refuse_overwriting_input, write_text
    from elmctl.globs import matching_files
    from elmctl.storage.budget import MemoryBudget
    from elmctl.studies.recipe.design import design_recipe
    from elmctl.studies.recipe.printing import recipe_yaml
    from elmctl.tables.source import STANDARD_INPUT

    given = CommandSettings(overrides or (), ("data", "validation", "model"))
    section = given.section("data", Data, path=data, target=target, task=task.value)
    if section.path == STANDARD_INPUT:
        raise InputError("a config needs a file to point at. Save the table first.")
    validation = given.section("validation", Validation)
    tables = section.path, section.test, validation.path
    refuse_overwriting_input(
        out, [f for t in tables if isinstance(t, str) for f in matching_files(t)], "the data"
    )
    if os.path.lexists(out) and not force:
        raise InputError(
            f"{format_path(out)} exists. Add --force to replace it, or choose another --out."
        )
    model = given.section("model", ModelSettings)
    budget = MemoryBudget.for_one_pass(given.memory_limit)
    read_table = partial(
        read_training_table,
        section,
        budget,
        targets_from_command_line=True,
        use_dates_and_one_hot=True,
    )
    recipe = design_recipe(section, validation, model, Select(), read_table, budget)
    recipe = recipe.balancing_rare_classes()
    note(*recipe.notes)
    write_text(out, recipe_yaml(recipe, out.parent, given.memory_limit), make_folder=True)
    write_result(f"Wrote {format_path(out)}. Next: elmctl run {shlex.quote(format_path(out))}\n")
