"""Validation and test rows that come from files of their own, and notes on rows that leak."""

from elmctl.config.schema import Config, Reading
from elmctl.data.encoding import Encoding
from elmctl.data.matching import read_labelled
from elmctl.data.scored_part import TablePart
from elmctl.data.splits.duplicates import Duplicates, count_training_duplicates
from elmctl.rows.rowset import Rows
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.spill import SpillStore
from elmctl.tables.source import Source
from elmctl.text import counted


def read_held_out_file(
    part: str,
    path: str,
    config: Config,
    encoding: Encoding,
    budget: MemoryBudget,
    store: SpillStore,
) -> tuple[Rows, Source, TablePart]:
    """Read the file of the "validation" or "test" `part`, and encode it like the training table.

    The file may come from elsewhere, so its delimiter, header and text encoding are guessed anew.
    """
    data = config.data
    if part == "test":
        sheet_key = "data.test_sheet"
        sheet = data.test_sheet
    else:
        sheet_key = "validation.sheet"
        sheet = config.validation.sheet
    reading = Reading.model_construct(
        sheet=sheet, bad_rows=data.bad_rows, labels=data.labels, day_first=data.day_first
    )
    stated_decimal = None if data.decimal == "auto" else data.decimal
    rows, source, _, table_part = read_labelled(
        path, reading, encoding, budget, store, stated_decimal, sheet_key
    )
    return rows, source, table_part


def note_repeated_rows(
    part: str,
    held_out: Rows,
    training: Rows,
    encoding: Encoding,
    copies: Duplicates,
    source: Source,
) -> None:
    """Add a note to `source` if held-out rows duplicate training rows, which flatters the model.

    There is no note for a table whose columns are so coarse that rows are equal by chance.
    """
    if copies.by_chance:
        return
    count = count_training_duplicates(held_out, training, encoding, copies.id_names)
    if count:
        source.note(
            f"{count:,} of {counted(len(held_out), part + ' row')} repeat a training row, so the "
            f"{part} error flatters the model."
        )
