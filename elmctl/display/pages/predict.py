"""Predictions as rows, and as text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from elmctl.display.blocks import Grid, figure
from elmctl.display.markdown import long_markdown
from elmctl.display.terminal import long_terminal
from elmctl.errors import InputError
from elmctl.keys import parse_digits
from elmctl.results.serialise import csv_lines, json_list
from elmctl.storage.paged import Paged, row_slices
from elmctl.tables.names import NoSuchColumn, find_column, unique_names
from elmctl.tables.table import Table
from elmctl.targets.protocol import PredictionOptions, Targets

BLOCK_CELLS = 100_000


@dataclass(frozen=True)
class Predictions:
    targets: Targets
    options: PredictionOptions
    outputs: Paged
    table: Table
    kept: Sequence[int]  # of its columns, which go in front

    @property
    def header(self) -> list[str]:
        kept = [self.table.names[column] for column in self.kept]
        own = self.targets.answer(self.outputs[:1], self.options)
        return unique_names([*kept, *(f"{n}_predicted" if n in kept else n for n in own)])

    def columns(self, rows: slice) -> list[list[Any]]:
        own = self.targets.answer(self.outputs[rows], self.options).values()
        return [*(self.table.texts(rows, c) for c in self.kept), *(c.tolist() for c in own)]

    def blocks(self, cells: int) -> Iterator[list[list[Any]]]:
        """The columns in parts, so that no number of rows fills the memory."""
        return map(self.columns, row_slices(len(self.outputs), max(1, cells // len(self.header))))


def kept_column(table: Table, typed: str) -> int:
    """By its name, or else its position."""
    position = None if typed in table.names else parse_digits(typed)
    try:
        return find_column(position or typed, table.names)
    except NoSuchColumn as error:
        raise InputError(f"--keep: {table.source.name} {error}") from None


def prediction_texts(predictions: Predictions, form: str) -> Iterator[str]:
    header, first = predictions.header, predictions.columns(slice(0, 1))
    align = "".join("<" if isinstance(cell, str) else ">" for (cell,) in first)

    def blocks() -> Iterator[Iterator[tuple[Any, ...]]]:
        return (zip(*columns, strict=True) for columns in predictions.blocks(BLOCK_CELLS))

    def grids() -> Iterator[Grid]:
        for rows in blocks():
            cells = [[c if isinstance(c, str) else figure(c) for c in row] for row in rows]
            yield Grid(header, cells, align)

    if form == "csv":
        yield csv_lines([header])
        yield from map(csv_lines, blocks())
    elif form == "json":
        yield from json_list(
            [dict(zip(header, row, strict=True)) for row in rows] for rows in blocks()
        )
    else:
        yield from long_markdown(grids()) if form == "markdown" else long_terminal(grids)
