"""`elmctl validate`: check a config and its data without fitting, or print the config schema."""

from pathlib import Path
from typing import Annotated

import typer

from elmctl.cli import options
from elmctl.display.console import print_notes, write_result
from elmctl.errors import InputError


def validate(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="A YAML config.")
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the config's JSON Schema instead.")
    ] = False,
    overrides: options.Overrides = None,
    output_format: options.FormatOption = options.Format.table,
) -> None:
    """Check a config and its data, and show the plan, without fitting."""
    from elmctl.config.load import load_config

    if schema:
        _print_config_schema()
        return
    if config is None:
        raise InputError("name a config, as in `elmctl validate config.yaml`, or give --schema.")
    loaded = load_config(config, overrides or ())

    # These slower imports come after the config is loaded, so that a mistake in it shows at once.
    from elmctl.display.pages.validate import plan_result
    from elmctl.studies.experiment import prepare

    experiment = prepare(loaded)
    print_notes(*experiment.notes)
    plan_result(experiment).print(output_format)


def _print_config_schema() -> None:
    """Print the JSON Schema of a config file, with which an editor can check and complete one."""
    from elmctl.config.schema import config_json_schema
    from elmctl.results.serialise import json_text

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    write_result(json_text(dialect | config_json_schema()))
