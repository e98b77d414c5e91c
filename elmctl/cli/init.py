import os
import shlex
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
    overrides: options.DataOverrides = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the config goes.")] = Path(
        "config.yaml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented config that suits a table."""
    from elmctl.config.load import data_section
    from elmctl.config.schema import Data
    from elmctl.files import same_file, shown, write_text
    from elmctl.globs import matching_files
    from elmctl.studies.recipe import recipe_for
    from elmctl.tables.source import STANDARD_INPUT

    section, memory_limit = data_section(
        Data, {"path": data, "target": target, "task": task.value}, overrides or ()
    )
    if section.path == STANDARD_INPUT:
        raise InputError("a config needs a file to point at. Save the table first.")
    if any(same_file(out, Path(file)) for file in matching_files(section.path)):
        raise InputError(f"--out {shown(out)} would replace the data. Choose another file.")
    if os.path.lexists(out) and not force:
        raise InputError(
            f"{shown(out)} exists. Add --force to replace it, or choose another --out."
        )
    text, notes = recipe_for(section, out.parent, memory_limit)
    note(*notes)
    write_text(out, text, make_folder=True)
    write_result(f"Wrote {shown(out)}. Next: elmctl run {shlex.quote(shown(out))}\n")
