"""The encoding: how a table's columns become a network's inputs.

Its fields are keys of the model file, and pickles of format version 1 look for its classes here.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import sqrt
from typing import Annotated, Literal, cast

import numpy as np
from pydantic import Field, InstanceOf

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.category_table import CategoryTable, find_keys, look_up_all
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import MISSING, Labels
from elmctl.data.columns.numbers import missing_code_values
from elmctl.data.dates import calendar
from elmctl.metrics.target_mapping import TargetMapping
from elmctl.storage.paged import Paged, iter_pages, transform_rows
from elmctl.stored_part import StoredPart
from elmctl.tables.label_matching import UNSEEN
from elmctl.targets import targets_for
from elmctl.targets.protocol import Targets

# Where far values are clipped, a trend is followed for this many times the length of its training
# period. A date beyond that is more likely mistyped than meant.
MAX_TREND_PERIODS = 5.0


class NumericInput(StoredPart):
    """A column of numbers, which gives the one input `(cell - centre) / scale`.

    Attributes
    ----------
    fill
        The value that stands in for a missing cell.
    extremes
        The smallest and the largest training value. Format version 1 did not store them.
    bounds
        If given, the cells are clipped to this range first.
    usual_range
        In place of `bounds` for rows in time order: the range from which spikes in new rows are
        judged. That takes a whole column, so they are clipped when it is read.
    codes
        If the numbers are also categories, such as postcodes, the known ones in ascending order.
    """

    kind: Literal["numeric"] = "numeric"
    name: str
    fill: float
    centre: float
    scale: float = Field(gt=0)
    extremes: tuple[float, float] | None = None
    bounds: tuple[float, float] | None = None
    usual_range: tuple[float, float] | None = None
    codes: tuple[int, ...] | None = None

    @property
    def is_coded(self) -> bool:
        return self.codes is not None

    @property
    def width(self) -> int:
        return 1

    def write(self, cells: Array, into: Floats) -> None:
        """Clip, fill and scale (rows,) numbers, and write them into a (rows, 1) array."""
        if self.bounds:
            cells = np.clip(cells, *self.bounds)
        filled = np.where(np.isnan(cells), self.fill, cells)
        into[:, 0] = (filled - self.centre) / self.scale

    def category_codes(self, values: Paged) -> Paged:
        """Return the category code of each of the column's numbers."""
        known = np.array(self.codes, dtype=np.float64)
        return transform_rows(
            values, lambda cells: np.where(np.isnan(cells), len(known), find_keys(known, cells))
        )


class CategoricalInput(StoredPart):
    """A column of labels, which is one-hot coded. A label that is not listed sets no input.

    Attributes
    ----------
    levels
        The labels that have an input, in the order of the inputs.
    missing_level
        Whether one more input follows, which is 1 for a missing cell.
    rare_levels
        If the column has a category table, the other labels that are known.
    """

    kind: Literal["categorical"] = "categorical"
    name: str
    levels: tuple[str, ...]
    missing_level: bool
    rare_levels: tuple[str, ...] | None = None

    @property
    def is_coded(self) -> bool:
        return self.rare_levels is not None

    @property
    def known_levels(self) -> tuple[str, ...]:
        return self.levels + (self.rare_levels or ())

    @property
    def width(self) -> int:
        return len(self.levels) + 1 if self.missing_level else len(self.levels)

    def write(self, cells: Array, into: Floats) -> None:
        """One-hot code (rows,) positions among the known levels, into (rows, width) zeros."""
        codes = np.where(cells < len(self.levels), cells, UNSEEN)
        if self.missing_level:
            codes = np.where(cells == MISSING, len(self.levels), codes)
        known_rows = np.flatnonzero(codes >= 0)
        into[known_rows, codes[known_rows]] = 1.0

    def category_codes(self, values: Paged) -> Paged:
        """Return the category code for each position among the known levels, or missing cell."""
        missing_code = len(self.known_levels)
        return transform_rows(values, lambda cells: np.where(cells == MISSING, missing_code, cells))


class DateInput(StoredPart):
    """A column of dates, which gives calendar inputs. A missing cell sets none of them.

    Attributes
    ----------
    parts
        Which of the hour, the weekday, the season and the trend have inputs, in their order.
    centre, scale
        The trend is `(seconds - centre) / scale`, with seconds counted from 1970.
    day_first
        Whether the training file wrote the day before the month, or None if it did not show that.
    year_first
        Whether it wrote a year of two digits first.
    offsets
        Its time zones, in seconds from UTC, with the commonest first.
    zone
        If it had several offsets, the name of a time zone that explains them all.
    extremes
        The earliest and the latest time that the model has learnt. Older models lack them.
    holds_far_trend
        Whether a time outside `trend_limits` gets the trend of the nearer of the `extremes`.
    exact_phases
        Whether the waves are computed from the place in their cycle, and not from the whole time.
    """

    kind: Literal["date"] = "date"
    name: str
    parts: tuple[calendar.Part, ...]
    centre: float
    scale: float = Field(gt=0)
    day_first: bool | None
    year_first: bool = False
    offsets: tuple[int, ...]
    zone: str | None = None
    extremes: tuple[float, float] | None = None
    holds_far_trend: bool = False
    exact_phases: bool = False

    @property
    def has_trend(self) -> bool:
        return "trend" in self.parts

    @property
    def period(self) -> tuple[float, float]:
        """The `extremes`, or for a model without them, those of evenly spread training times."""
        half_length = sqrt(3) * self.scale
        return self.extremes or (self.centre - half_length, self.centre + half_length)

    @property
    def trend_limits(self) -> tuple[float, float] | None:
        """The times between which the trend is followed, or None if it has no limits."""
        if not (self.holds_far_trend and self.has_trend):
            return None
        start, end = self.period
        margin = MAX_TREND_PERIODS * (end - start)
        return start - margin, end + margin

    @property
    def width(self) -> int:
        return sum(calendar.INPUT_COUNTS[part] for part in self.parts)

    @property
    def part_slices(self) -> dict[calendar.Part, slice]:
        """Where each part's inputs stand among this column's inputs."""
        slices = _consecutive_slices(calendar.INPUT_COUNTS[part] for part in self.parts)
        return dict(zip(self.parts, slices, strict=True))

    def write(self, cells: Array, into: Floats) -> None:
        """Write the calendar inputs of (rows,) seconds into a (rows, width) array of zeros."""
        known_rows = np.flatnonzero(~np.isnan(cells))
        seconds = cells[known_rows]
        for part, span in self.part_slices.items():
            if part == "trend":
                into[known_rows, span] = self._trend(seconds)[:, None]
            else:
                into[known_rows, span] = calendar.cycle_inputs(part, seconds, self.exact_phases)

    def _trend(self, seconds: Floats) -> Floats:
        if self.trend_limits:
            floor, ceiling = self.trend_limits
            is_far = (seconds < floor) | (seconds > ceiling)
            seconds = np.where(is_far, np.clip(seconds, *self.period), seconds)
        return (seconds - self.centre) / self.scale


Input = Annotated[NumericInput | CategoricalInput | DateInput, Field(discriminator="kind")]


class Encoding(StoredPart):
    """All that is needed to read and encode another file as the training file was.

    Attributes
    ----------
    inputs
        The columns that the network reads, in the order of its inputs.
    targets
        The names of the targets.
    labels
        The classes, or None for a regression.
    columns
        All columns of the training file, in order.
    has_header, decimal, text_encoding, delimiter
        How the training file was written.
    missing
        The user's own words for a missing cell.
    units
        By column, the unit or currency sign that its numbers carried.
    multipliers
        By column that had multipliers, the one that the model counts in, such as "K". It is "" if
        they were mixed, and so were written out in full. Earlier releases kept no such record.
    weight
        The column of row weights, if there is one.
    one_hot
        Whether the file has a 0/1 column for each class, named as in `labels`.
    target_mapping
        The transform and the floors of numeric targets.
    category_tables
        Their inputs follow those of the columns. A model file holds them as arrays, not as JSON.
    """

    inputs: tuple[Input, ...] = Field(min_length=1)
    targets: tuple[str, ...] = Field(min_length=1)
    labels: tuple[str, ...] | None
    columns: tuple[str, ...]
    has_header: bool
    missing: tuple[str, ...]
    decimal: Literal["point", "comma"] | None
    text_encoding: str
    delimiter: str = Field(min_length=1, max_length=1)
    units: dict[str, str]
    multipliers: dict[str, str] | None = None
    weight: str | None = None
    one_hot: bool = False
    target_mapping: TargetMapping = TargetMapping()
    category_tables: tuple[InstanceOf[CategoryTable], ...] = Field((), exclude=True)

    @property
    def target_columns(self) -> tuple[str, ...]:
        """The names of the columns in which a file holds the targets."""
        return self.labels if self.one_hot and self.labels else self.targets

    @property
    def width(self) -> int:
        """The number of the network's inputs."""
        return self.column_width + sum(table.width for table in self.category_tables)

    @property
    def column_width(self) -> int:
        """The number of the inputs that come before those from category tables."""
        return sum(column.width for column in self.inputs)

    @property
    def coded_inputs(self) -> list[NumericInput | CategoricalInput]:
        """The columns whose categories are looked up in category tables."""
        return [c for c in self.inputs if not isinstance(c, DateInput) and c.is_coded]

    @property
    def table_slices(self) -> list[slice]:
        """Where each category table's inputs stand among all inputs of the network."""
        widths = [self.column_width, *(table.width for table in self.category_tables)]
        return _consecutive_slices(widths)[1:]

    @property
    def dependent_inputs(self) -> list[Ints]:
        """For each column, the positions of its own inputs and of those from its tables."""
        spans = {c.name: [span] for c, span in zip(self.inputs, self.input_slices, strict=True)}
        coded = self.coded_inputs
        for table, span in zip(self.category_tables, self.table_slices, strict=True):
            for column in table.columns:
                spans[coded[column].name].append(span)
        return [np.r_[tuple(spans[column.name])].astype(int) for column in self.inputs]

    @property
    def input_slices(self) -> list[slice]:
        """Where each column's own inputs stand among all inputs of the network."""
        return _consecutive_slices(column.width for column in self.inputs)

    @property
    def outputs(self) -> int:
        """The number of the network's outputs: one for each class, or for each numeric target."""
        return len(self.labels or self.targets)

    @property
    def missing_numbers(self) -> list[float]:
        """The numbers, such as -999, that the user has declared to mean a missing cell."""
        return missing_code_values(self.missing)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """By number column, the range of its training values.

        Where a model did not store it, it is guessed as three scales to either side of the centre.
        An unscaled column of such a model is left out.
        """
        ranges = {}
        for column in self._numeric_inputs:
            if column.extremes:
                ranges[column.name] = column.extremes
            elif (column.centre, column.scale) != (0, 1):
                half_width = 3 * column.scale
                ranges[column.name] = (column.centre - half_width, column.centre + half_width)
        return ranges

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """By number column that is clipped, the range that it is clipped to."""
        return {column.name: column.bounds for column in self._numeric_inputs if column.bounds}

    @property
    def date_inputs(self) -> list[DateInput]:
        return [column for column in self.inputs if isinstance(column, DateInput)]

    @property
    def usual_ranges(self) -> dict[str, tuple[float, float]]:
        """By number column whose spikes are clipped, the range from which they are judged."""
        return {c.name: c.usual_range for c in self._numeric_inputs if c.usual_range}

    @property
    def _numeric_inputs(self) -> list[NumericInput]:
        return [column for column in self.inputs if isinstance(column, NumericInput)]

    def with_date_fields(self, **fields: bool) -> "Encoding":
        """Return this encoding with other values for these fields of every date column."""
        inputs = tuple(
            column.model_copy(update=fields) if isinstance(column, DateInput) else column
            for column in self.inputs
        )
        return self.model_copy(update={"inputs": inputs})

    def with_ranges_covering(self, encoded_rows: Paged) -> "Encoding":
        """Return this encoding with each trend's period and each usual range widened to new rows.

        Without that, a model that is updated for long enough would take the present for a far date,
        and the present level of a growing number for a spike.
        """
        inputs = []
        for column, span in zip(self.inputs, self.input_slices, strict=True):
            if isinstance(column, DateInput) and column.has_trend and column.extremes:
                start, end = column.extremes
                position = span.start + column.part_slices["trend"].start
                for page in iter_pages(encoded_rows):
                    seconds = page[:, position] * column.scale + column.centre
                    start = float(seconds.round().min(initial=start))
                    end = float(seconds.round().max(initial=end))
                column = column.model_copy(update={"extremes": (start, end)})
            elif isinstance(column, NumericInput) and column.usual_range:
                low, high = column.usual_range
                for page in iter_pages(encoded_rows):
                    cells = page[:, span.start] * column.scale + column.centre
                    low = float(cells.min(initial=low))
                    high = float(cells.max(initial=high))
                column = column.model_copy(update={"usual_range": (low, high)})
            inputs.append(column)
        return self.model_copy(update={"inputs": tuple(inputs)})

    def uncalibrated_targets(self) -> Targets:
        """Return the object that encodes these targets and decodes a network's outputs."""
        return targets_for(self.targets, self.labels, self.target_mapping)

    def encode_inputs(self, columns: Sequence[Values]) -> "EncodedInputs":
        """Return the (rows, width) inputs for the values of the columns in `inputs`.

        The result is lazy: rows are encoded when they are indexed, so a large table needs no copy.
        """
        coded_columns = []
        for column, values in zip(self.inputs, columns, strict=True):
            if isinstance(column, CategoricalInput) and isinstance(values, Labels):
                coded_columns.append(values.coded_as(column.known_levels))
            else:
                coded_columns.append(cast(Paged, values))
        category_codes = [
            column.category_codes(values)
            for column, values in zip(self.inputs, coded_columns, strict=True)
            if not isinstance(column, DateInput) and column.is_coded
        ]
        return EncodedInputs(self, coded_columns, category_codes)


@dataclass(frozen=True, eq=False)
class EncodedInputs:
    """A paged (rows, width) array of a network's inputs, which encodes rows as they are read."""

    encoding: Encoding
    columns: list[Paged]  # Each holds numbers, or positions among a column's levels.
    category_codes: list[Paged]  # for each of the encoding's coded inputs

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, rows: slice | Ints, /) -> Floats:
        """Encode the selected rows, by letting each column write its inputs into one matrix."""
        count = len(range(len(self))[rows]) if isinstance(rows, slice) else len(rows)
        encoding = self.encoding
        inputs = np.zeros((count, encoding.width))
        for column, values, span in zip(
            encoding.inputs, self.columns, encoding.input_slices, strict=True
        ):
            column.write(values[rows], inputs[:, span])
        if tables := encoding.category_tables:
            inputs[:, encoding.column_width :] = look_up_all(tables, self.categories(rows))
        return inputs

    def categories(self, rows: slice | Ints) -> Ints:
        """Return the (rows, coded columns) category codes of the selected rows."""
        return np.column_stack([codes[rows] for codes in self.category_codes]).astype(np.int32)


def _consecutive_slices(widths: Iterable[int]) -> list[slice]:
    """Return slices of these widths that follow one another from 0: [2, 3] gives 0:2 and 2:5."""
    edges = accumulate(widths, initial=0)
    return [slice(start, stop) for start, stop in pairwise(edges)]
