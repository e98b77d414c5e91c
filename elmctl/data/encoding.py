"""From columns to the model's inputs. Everything here is learnt from training rows alone."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from elmctl.arrays import Floats, Ints
from elmctl.data.labels import MISSING, Labels
from elmctl.data.numbers import marker_values


class Stored(BaseModel):
    """Part of a model file."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class NumericInput(Stored):
    """One input: (the cell, or `fill` where it is missing, - centre) / scale."""

    kind: Literal["numeric"] = "numeric"
    name: str
    fill: float
    centre: float
    scale: float = Field(gt=0)

    @property
    def width(self) -> int:
        return 1


class CategoricalInput(Stored):
    """A 0/1 input per level, then one for a missing cell. Any other label sets none of them."""

    kind: Literal["categorical"] = "categorical"
    name: str
    levels: tuple[str, ...]
    missing_level: bool

    @property
    def width(self) -> int:
        return len(self.levels) + self.missing_level


Input = Annotated[NumericInput | CategoricalInput, Field(discriminator="kind")]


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

    @property
    def width(self) -> int:
        return sum(column.width for column in self.inputs)

    @property
    def outputs(self) -> int:
        return len(self.labels or self.targets)

    @property
    def missing_numbers(self) -> list[float]:
        return marker_values(self.missing)

    def encode(self, values: Sequence[Floats | Labels], rows: Ints) -> Floats:
        """The (rows, width) inputs, from the values of each of `self.inputs`."""
        encoded, start = np.zeros((len(rows), self.width)), 0
        for column, cells in zip(self.inputs, values, strict=True):
            if isinstance(column, NumericInput):
                assert isinstance(cells, np.ndarray)
                numbers = cells[rows]
                numbers[np.isnan(numbers)] = column.fill
                encoded[:, start] = (numbers - column.centre) / column.scale
            else:
                assert isinstance(cells, Labels)
                codes = cells[rows].coded_as(column.levels)
                if column.missing_level:
                    codes[codes == MISSING] = len(column.levels)
                known = np.flatnonzero(codes >= 0)
                encoded[known, start + codes[known]] = 1.0
            start += column.width
        return encoded


def learn_numeric(name: str, values: Floats, scaling: str) -> NumericInput | None:
    """None if the training rows show no two different values."""
    gaps = np.isnan(values)
    known = values[~gaps]
    if not len(known) or (low := float(known.min())) == (high := float(known.max())):
        return None
    fill = float(np.median(known))
    centre, scale = 0.0, 1.0
    if scaling == "standard":
        filled = np.where(gaps, fill, values)
        centre = float(filled.mean())
        scale = float(((filled - centre) / (high - low)).std()) * (
            high - low
        )  # tiny units underflow
    elif scaling == "minmax":
        centre, scale = low, high - low
    return NumericInput(name=name, fill=fill, centre=centre, scale=scale) if scale else None


def learn_categorical(name: str, labels: Labels, most: int) -> CategoricalInput | None:
    counts = labels.counts()
    seen = sorted(
        (-count, label) for label, count in zip(labels.names, counts.tolist(), strict=True) if count
    )
    levels = tuple(sorted(label for _, label in seen[:most]))
    missing = bool((labels.codes == MISSING).any())
    return (
        CategoricalInput(name=name, levels=levels, missing_level=missing)
        if len(seen) + missing > 1
        else None
    )
