"""`elmctl inspect`: show how a table is read, without fitting anything."""

from elmctl.cli import options
from elmctl.display.console import print_notes


def inspect(
    data: options.DataFile,
    target: options.Targets,
    task: options.TaskOption = options.Task.auto,
    overrides: options.DataOverrides = None,
    output_format: options.FormatOption = options.Format.table,
) -> None:
    """Show how a table is read: its format, columns and target."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Data
    from elmctl.data.training_table import FORECAST_REMEDY, read_training_table
    from elmctl.display.pages.inspect import inspection_result
    from elmctl.storage.budget import MemoryBudget

    settings = CommandSettings(overrides or ())
    data_section = settings.section("data", Data, path=data, target=target, task=task.value)
    budget = MemoryBudget.for_one_pass(settings.memory_limit)
    table = read_training_table(data_section, budget, targets_from_command_line=True)
    has_dates = any(column.kind == "date" for column in table.columns)
    has_other_inputs = any(column.kind != "date" for column in table.with_role("input"))
    if table.task == "regression" and has_dates and not has_other_inputs:
        table.source.note(f"there is nothing but the time to learn from; to {FORECAST_REMEDY}.")
    inspection_result(table).print(output_format)
    print_notes(*table.source.notes)
