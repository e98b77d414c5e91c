"""What `predict` prints: a table of predictions, made a chunk of rows at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from elmctl.arrays import Array
from elmctl.display.blocks import Grid, format_number
from elmctl.display.markdown import stream_markdown_table
from elmctl.display.terminal import stream_terminal_table
from elmctl.errors import InputError
from elmctl.keys import parse_digits
from elmctl.model.explain import Explanations
from elmctl.results.serialise import csv_lines, json_list
from elmctl.storage.paged import Paged, row_slices
from elmctl.tables.names import NoSuchColumn, find_column, unique_names
from elmctl.tables.table import Table
from elmctl.targets.protocol import PredictionOptions, Targets

# About this many cells are turned into text at a time.
BLOCK_CELLS = 100_000


class ColumnTable(Protocol):
    """A table of predictions or forecasts, whose cells are made a chunk of rows at a time."""

    @property
    def header(self) -> list[str]:
        """A unique name for each column."""

    def column_chunks(self, cells_per_chunk: int) -> Iterator[list[list[Any]]]:
        """Yield chunks of about so many cells, and of at least one row, as a list of columns."""


@dataclass(frozen=True)
class PredictionTable:
    """The table that `predict` writes: columns copied from the input, and then the predictions.

    Rows are decoded only when they are asked for, so the table is never in memory as a whole.

    Attributes
    ----------
    targets
        The model's targets, which decode its outputs into values or classes.
    options
        What the user asked for, such as probabilities or intervals.
    outputs
        The model's raw outputs, of shape (rows, outputs).
    table
        The input table that the predictions are for.
    kept_columns
        The indices of the input columns to copy, which the user chose with --keep.
    explanations
        Each column's share of each prediction, if the user asked for that.
    """

    targets: Targets
    options: PredictionOptions
    outputs: Paged
    table: Table
    kept_columns: Sequence[int]
    explanations: Explanations | None = None

    @property
    def header(self) -> list[str]:
        """A unique name for each column.

        If the user keeps the target's own column, say "price", the prediction is "price_predicted".
        """
        kept_names = [self.table.names[column] for column in self.kept_columns]
        first_row = self._answer(slice(0, 1))
        predicted_names = [
            f"{name}_predicted" if name in kept_names else name for name in first_row
        ]
        return unique_names([*kept_names, *predicted_names])

    def columns(self, rows: slice) -> list[list[Any]]:
        """Return the cells of some rows, as a list for each column in the order of `header`."""
        predicted = self._answer(rows)
        kept_columns = [self.table.texts(rows, column) for column in self.kept_columns]
        return kept_columns + [values.tolist() for values in predicted.values()]

    def _answer(self, rows: slice) -> dict[str, Array]:
        """Return the predictions of some rows and all that goes with them, by column name."""
        outputs = self.outputs[rows]
        extra = self.explanations.columns(rows, outputs) if self.explanations else ()
        return self.targets.answer(outputs, self.options, extra)

    def column_chunks(self, cells_per_chunk: int) -> Iterator[list[list[Any]]]:
        """Return the `columns` of one chunk of rows after another, to keep memory use bounded."""
        rows_per_chunk = max(1, cells_per_chunk // len(self.header))
        return map(self.columns, row_slices(len(self.outputs), rows_per_chunk))


def find_kept_column(table: Table, name_or_position: str) -> int:
    """Return the index of the column that the user typed after --keep.

    The text is taken as a column's name if there is such a column, and else as a position from 1.

    Raises
    ------
    InputError
        If the table has no such column.
    """
    position = None if name_or_position in table.names else parse_digits(name_or_position)
    try:
        return find_column(position or name_or_position, table.names)
    except NoSuchColumn as error:
        raise InputError(f"--keep: {table.source.name} {error}") from None


def format_predictions(predictions: ColumnTable, form: str) -> Iterator[str]:
    """Yield the table of predictions as text, piece by piece.

    `form` is "csv" or "json", which keep every digit, or "markdown" or "table", which round.
    """
    header = predictions.header
    if form == "csv":
        yield csv_lines([header])
        yield from map(csv_lines, _row_chunks(predictions))
    elif form == "json":
        yield from json_list(_json_chunks(predictions, header))
    elif form == "markdown":
        yield from stream_markdown_table(_grid_chunks(predictions, header))
    else:
        yield from stream_terminal_table(lambda: _grid_chunks(predictions, header))


def _row_chunks(predictions: ColumnTable) -> Iterator[Iterator[tuple[Any, ...]]]:
    """Yield the predictions in chunks of rows, where a row is a tuple of its cells."""
    for columns in predictions.column_chunks(BLOCK_CELLS):
        yield zip(*columns, strict=True)


def _json_chunks(predictions: ColumnTable, header: list[str]) -> Iterator[list[dict[str, Any]]]:
    """Yield the predictions in chunks of rows, where a row maps the column names to its cells."""
    for rows in _row_chunks(predictions):
        yield [dict(zip(header, row, strict=True)) for row in rows]


def _grid_chunks(predictions: ColumnTable, header: list[str]) -> Iterator[Grid]:
    """Yield a grid for each chunk of rows, with numbers rounded and aligned to the right."""
    first_row = [column[0] for column in next(predictions.column_chunks(1))]
    align = "".join("<" if isinstance(cell, str) else ">" for cell in first_row)
    for rows in _row_chunks(predictions):
        yield Grid(header, [[_cell_text(cell) for cell in row] for row in rows], align)


def _cell_text(cell: str | int | float) -> str:
    """Round a prediction. Text and whole numbers, such as a step or a year, stay as they are."""
    return format_number(cell) if isinstance(cell, float) else str(cell)
