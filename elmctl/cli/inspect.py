from elmctl.cli import options
from elmctl.display.console import note


def inspect(
    data: options.DataFile,
    target: options.Targets,
    task: options.TaskOption = options.Task.auto,
    overrides: options.DataOverrides = None,
    form: options.FormatOption = options.Format.table,
) -> None:
    """Show how a table is read: its dialect, columns and target."""
    from elmctl.config.fragments import CommandSettings
    from elmctl.config.schema import Data
    from elmctl.data.training_table import read_training_table
    from elmctl.display.pages.inspect import inspection_result
    from elmctl.storage.budget import MemoryBudget

    given = CommandSettings(overrides or ())
    section = given.section("data", Data, path=data, target=target, task=task.value)
    table = read_training_table(
        section, MemoryBudget.for_one_pass(given.memory_limit), targets_from_command_line=True
    )
    inspection_result(table).print(form)
    note(*table.source.notes)
