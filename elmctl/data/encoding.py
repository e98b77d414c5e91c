"""From columns to the model's inputs. Pickles of format version 1 look for these classes here."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Annotated, Literal, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import MISSING, Labels
from elmctl.data.columns.numbers import marker_values
from elmctl.data.dates import calendar
from elmctl.storage.paged import Paged


class Stored(BaseModel):
    """Part of a model file."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class NumericInput(Stored):
    """One input: (the cell, or `fill` where it is missing, - centre) / scale."""

    kind: Literal["numeric"] = "numeric"
    name: str
    fill: float
    centre: float
    scale: float = Field(gt=0)
    extremes: tuple[float, float] | None = None  # in training; the first release stored none
    bounds: tuple[float, float] | None = None  # to which cells are clipped first

    @property
    def width(self) -> int:
        return 1

    def write(self, cells: Array, into: Floats) -> None:
        if self.bounds:
            cells = np.clip(cells, *self.bounds)
        into[:, 0] = (np.where(np.isnan(cells), self.fill, cells) - self.centre) / self.scale


class CategoricalInput(Stored):
    """A 0/1 input per level, then one for a missing cell. Any other label sets none of them."""

    kind: Literal["categorical"] = "categorical"
    name: str
    levels: tuple[str, ...]
    missing_level: bool

    @property
    def width(self) -> int:
        return len(self.levels) + 1 if self.missing_level else len(self.levels)

    def write(self, cells: Array, into: Floats) -> None:
        codes = np.where(cells == MISSING, len(self.levels), cells) if self.missing_level else cells
        known = np.flatnonzero(codes >= 0)
        into[known, codes[known]] = 1.0


class DateInput(Stored):
    """The inputs of each part, from seconds since 1970. A missing cell sets none of them."""

    kind: Literal["date"] = "date"
    name: str
    parts: tuple[calendar.Part, ...]
    centre: float  # the trend is (seconds - centre) / scale
    scale: float = Field(gt=0)
    day_first: bool | None  # if the training file told
    year_first: bool = False  # with two digits
    offsets: tuple[int, ...]  # of its zones from UTC, in seconds, the commonest first

    @property
    def width(self) -> int:
        return sum(calendar.WIDTHS[part] for part in self.parts)

    def write(self, cells: Array, into: Floats) -> None:
        known, start = np.flatnonzero(~np.isnan(cells)), 0
        for part in self.parts:
            own = slice(start, start := start + calendar.WIDTHS[part])
            if part == "trend":
                into[known, own] = (cells[known, None] - self.centre) / self.scale
            else:
                into[known, own] = calendar.cycle_inputs(part, cells[known])


Input = Annotated[NumericInput | CategoricalInput | DateInput, Field(discriminator="kind")]


class Encoding(Stored):
    """All that is needed to read another file as the training file was read."""

    inputs: tuple[Input, ...] = Field(min_length=1)
    targets: tuple[str, ...] = Field(min_length=1)
    labels: tuple[str, ...] | None  # the classes; None for regression
    columns: tuple[str, ...]  # of the training file, in order
    has_header: bool
    missing: tuple[str, ...]  # the user's own words for a missing cell
    decimal: Literal["point", "comma"] | None
    text_encoding: str
    delimiter: str = Field(min_length=1, max_length=1)
    units: dict[str, str]  # by column, the sign that its numbers bore
    weight: str | None = None  # the column of row weights
    one_hot: bool = False  # the file has a 0/1 column for each class, named as in `labels`

    @property
    def target_columns(self) -> tuple[str, ...]:
        return self.labels if self.one_hot and self.labels else self.targets

    @property
    def width(self) -> int:
        return sum(column.width for column in self.inputs)

    @property
    def places(self) -> list[slice]:
        """Of each column's inputs among all."""
        edges = accumulate((column.width for column in self.inputs), initial=0)
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @property
    def outputs(self) -> int:
        return len(self.labels or self.targets)

    @property
    def missing_numbers(self) -> list[float]:
        return marker_values(self.missing)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """By number column, where its training values lay, if that is known or can be guessed."""
        found = {}
        for column in self.inputs:
            if isinstance(column, NumericInput) and column.extremes:
                found[column.name] = column.extremes
            elif isinstance(column, NumericInput) and (column.centre, column.scale) != (0, 1):
                reach = 3 * column.scale
                found[column.name] = column.centre - reach, column.centre + reach
        return found

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Of the columns that are clipped."""
        return {c.name: c.bounds for c in self.inputs if isinstance(c, NumericInput) and c.bounds}

    def encoded(self, values: Sequence[Values]) -> Paged:
        """The (rows, width) inputs, made as they are read from the values of `self.inputs`."""
        columns = [
            cells.coded_as(column.levels)
            if isinstance(column, CategoricalInput) and isinstance(cells, Labels)
            else cells
            for column, cells in zip(self.inputs, values, strict=True)
        ]
        return _Encoded(self, cast(list[Paged], columns))


@dataclass(frozen=True, eq=False)
class _Encoded:
    encoding: Encoding
    columns: list[Paged]  # numbers, or codes of levels

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, rows: slice | Ints, /) -> Floats:
        count = len(range(len(self))[rows] if isinstance(rows, slice) else rows)
        encoded, encoding = np.zeros((count, self.encoding.width)), self.encoding
        for column, values, place in zip(
            encoding.inputs, self.columns, encoding.places, strict=True
        ):
            column.write(values[rows], encoded[:, place])
        return encoded
