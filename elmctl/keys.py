"""Sets of config keys, and the kinds of value that both sections and schedule entries hold.

YAML scalars arrive as text, and the key decides what they mean: `1e-3` is a number for `ridge`,
and `no` is a name for `target`.
"""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from elmctl.nodes.kinds import NODE_KINDS

Item = TypeVar("Item")
KeyPath = tuple[str | int, ...]
Conflict = tuple[str, str]  # a key, and what is wrong with it given its neighbours


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        """A known key without a value takes its default."""
        if not isinstance(given, dict):
            return given
        return {
            k: value for k, value in given.items() if value is not None or k not in cls.model_fields
        }

    def conflicts(self) -> Iterator[Conflict]:
        """Keys that are valid alone and wrong together."""
        return iter(())


def parsed_by(parse: Callable[[Any], Any], *forms: dict[str, Any]) -> tuple[Any, ...]:
    """Annotations for a value of several forms, which gets one message and not one a form."""
    return (
        PlainValidator(parse),
        PlainSerializer(lambda x: x),
        WithJsonSchema({"anyOf": list(forms)}),
    )


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a whole number.")
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}(\.\d+)?[eE]\+?\d", value):
        return float(value)
    return value


def as_digits(value: Any) -> int | None:
    if isinstance(value, bool) or not re.fullmatch(r"[0-9]{1,18}", str(value)):
        return None
    return int(value)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def one_or_more(item: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


def as_percent(value: Any) -> float | None:
    found = re.fullmatch(r"([0-9]*\.?[0-9]+) ?%", str(value))
    return float(found[1]) if found else None


def _boxes_alone(names: tuple[str, ...]) -> tuple[str, ...]:
    if "box" in names and len(names) > 1:
        raise ValueError("cannot list box among others. Give boxes a grow entry of their own.")
    return names


if TYPE_CHECKING:
    Activation = str
else:
    Activation = Literal[*NODE_KINDS]
Init = Literal["sparse", "normal", "uniform", "identity", "fitted"]

Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Bound = Annotated[float, Field(ge=0)]
Ridge = Annotated[float, Field(ge=0, le=1e100)]
Scale = Annotated[float, Field(gt=0, le=1e100)]
AtLeastOne = Annotated[tuple[Item, ...], Field(min_length=1), BeforeValidator(as_list)]
Activations = Annotated[
    AtLeastOne[Activation], AfterValidator(_boxes_alone), one_or_more({"enum": list(NODE_KINDS)})
]
