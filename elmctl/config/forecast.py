"""The `forecast` section of a config, and the notation of a time step."""

import re
from collections.abc import Iterator
from math import isfinite
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from elmctl.config import values
from elmctl.keys import (
    Conflict,
    Count,
    Section,
    WholeNumber,
    as_list,
    one_or_more_schema,
    parsed_by,
)

StepUnit = Literal["second", "weekday", "month", "number", "row"]
Level = Literal["none", "last", "mean", "seasonal", "smoothed"]
Cycle = Literal["day", "week", "year"]

MAX_HORIZON = 2000
MAX_LAGS = 2000
MAX_SEASON = 100_000
# The days around a date a year ago must be known at the origin, with weeks to spare.
MAX_HORIZON_WITH_HOLIDAYS = 90

# The length of each word in a step's base unit, the longest first within a unit.
_STEP_WORDS: dict[str, tuple[StepUnit, int]] = {
    "year": ("month", 12),
    "quarter": ("month", 3),
    "month": ("month", 1),
    "weekday": ("weekday", 1),
    "week": ("second", 7 * 86_400),
    "day": ("second", 86_400),
    "hour": ("second", 3600),
    "minute": ("second", 60),
    "second": ("second", 1),
}
_PANDAS_ALIASES = {
    **dict.fromkeys(["Y", "YS", "YE"], "year"),
    **dict.fromkeys(["Q", "QS", "QE"], "quarter"),
    **dict.fromkeys(["M", "MS", "ME"], "month"),
    **{"B": "weekday", "W": "week", "D": "day", "h": "hour", "min": "minute", "s": "second"},
}


class TimeStep(NamedTuple):
    """The distance from one time of a series to the next: `size` of a base `unit`."""

    unit: StepUnit
    size: float

    @classmethod
    def from_text(cls, text: str) -> "TimeStep":
        """Parse "30 minutes", "month", a pandas alias such as "30min", a number, or "row".

        Raises
        ------
        ValueError
            If it is none of these. The message is the rest of a sentence about the key.
        """
        if text == "row":
            return cls("row", 1.0)
        match = re.fullmatch(r"(\d*\.?\d+(?:e-?\d+)?)? ?([A-Za-z]*)", text.strip())
        size = float(match[1] or 1) if match else 0.0
        if match and match[0] and size > 0 and isfinite(size):
            if not match[2]:
                return cls("number", size)
            word = _PANDAS_ALIASES.get(match[2], match[2].lower().removesuffix("s"))
            if word in _STEP_WORDS:
                unit, length = _STEP_WORDS[word]
                if unit == "second" or size.is_integer():
                    return cls(unit, size * length)
        raise ValueError(
            "must be a step such as 30 minutes, 1 day, 1 weekday or 3 months, a number for times "
            "that are numbers, or row."
        )

    def __str__(self) -> str:
        """Write the step in the largest word that it is a whole number of, such as "2 hours"."""
        if self.unit == "row":
            return "row"
        for word, (unit, length) in _STEP_WORDS.items():
            count = self.size / length
            if unit == self.unit and (count.is_integer() or length == 1):
                return f"{count:g} {word}{'' if count == 1 else 's'}"
        return repr(self.size) if self.size < 1 else f"{self.size:.12g}"


def _step_text(value: Any) -> str:
    """Return a value of `forecast.step` in its usual spelling."""
    return str(TimeStep.from_text(str(value)))


Step = Annotated[str, *parsed_by(_step_text, {"type": "string"}, {"type": "number"})]
Seasons = Annotated[
    tuple[Annotated[WholeNumber, Field(ge=2, le=MAX_SEASON)], ...],
    BeforeValidator(as_list),
    one_or_more_schema({"type": "integer"}),
]
Cycles = Annotated[
    tuple[Cycle, ...],
    BeforeValidator(as_list),
    one_or_more_schema({"enum": ["day", "week", "year"]}),
]


class Forecast(Section):
    """Forecast the next values of data.target from its own past."""

    horizon: Annotated[Count, Field(le=MAX_HORIZON)] = Field(
        description="How many time steps to forecast."
    )
    time: values.ColumnReference | None = Field(
        None, description="The time column. By default the only one, or else the rows are counted."
    )
    series: values.ColumnReference | None = Field(
        None, description="The column that tells many series apart."
    )
    known: values.Columns = Field((), description="Columns whose future values will be known.")
    step: Step | None = Field(
        None,
        description="The time between rows, such as 30 minutes or 1 month. The default is "
        "the commonest gap.",
    )
    seasons: Seasons = Field((), description="The lengths of cycles in steps, such as [24, 168].")
    lags: Annotated[Count, Field(le=MAX_LAGS)] = Field(
        12, description="How many of the latest values are inputs."
    )
    level: Level = Field("last", description="The simple forecast that the model corrects.")
    rescale: bool = Field(
        False, description="Divide by the size of recent changes, so that series count alike."
    )
    calendar: Cycles = Field((), description="The cycles of the clock and calendar to use.")
    holidays: bool = Field(False, description="For daily data, learn holidays from earlier years.")
    robust: bool = Field(
        False, description="Give less weight to training examples whose future values are unusual."
    )

    def conflicts(self) -> Iterator[Conflict]:
        """Yield a key and a message for each forecast setting that clashes with another."""
        if self.level == "seasonal" and not self.seasons:
            yield "level", "needs a season. Add seasons: [LENGTH], or choose another level."
        if self.holidays and self.horizon > MAX_HORIZON_WITH_HOLIDAYS:
            yield "holidays", f"needs a horizon of at most {MAX_HORIZON_WITH_HOLIDAYS}. Remove it."
