"""The base class of config sections, and the value types that they share with schedule entries.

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
# A key path locates a value in a config by its keys and list indices, as in ("schedule", 0, "to").
KeyPath = tuple[str | int, ...]
# A conflict is a key, and a message that says why its value does not go with the keys beside it.
Conflict = tuple[str, str]


class Section(BaseModel):
    """The base class of every mapping in a config: a section, or an entry of the schedule.

    Instances are frozen. Unknown keys, infinities and NaN are refused.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_blank_keys(cls, raw: Any) -> Any:
        """Remove the known keys that were written without a value, so that they take the default.

        An unknown key stays even if it is blank, so that it is reported.
        """
        if not isinstance(raw, dict):
            return raw
        return {
            key: value
            for key, value in raw.items()
            if value is not None or key not in cls.model_fields
        }

    def conflicts(self) -> Iterator[Conflict]:
        """Yield a key and a message for each value that is valid alone but clashes with another.

        There are none by default. A subclass overrides this to check its keys against each other.
        """
        return iter(())


def parsed_by(parse: Callable[[Any], Any], *forms: dict[str, Any]) -> tuple[Any, ...]:
    """Return the pydantic annotations for a config value that can be written in several forms.

    With a union type, pydantic would report a bad value once for each form. A single parsing
    function gives a single message. Unpack the result into `Annotated[...]`.

    Parameters
    ----------
    parse
        A function that converts the raw value, or raises a `ValueError` with the message.
    *forms
        The JSON schema of each accepted form.
    """
    return (
        PlainValidator(parse),
        PlainSerializer(lambda value: value),
        WithJsonSchema({"anyOf": list(forms)}),
    )


def _prepare_whole_number(value: Any) -> Any:
    """Adjust a raw value before pydantic validates it as an integer.

    pydantic would accept a boolean and refuse the text `1e3`. This function refuses the boolean
    with a `ValueError`, and turns such text into a float, which pydantic accepts if it is whole.
    """
    if isinstance(value, bool):
        raise ValueError("must be a whole number.")
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}(\.\d+)?[eE]\+?\d", value):
        return float(value)
    return value


def parse_digits(value: Any) -> int | None:
    """Return the value as an integer if it is written as 1 to 18 digits alone, or else None."""
    if isinstance(value, bool) or not re.fullmatch(r"[0-9]{1,18}", str(value)):
        return None
    return int(value)


def as_list(value: Any) -> Any:
    """Wrap a single value in a list. A list or a tuple is returned unchanged."""
    return value if isinstance(value, list | tuple) else [value]


def one_or_more_schema(item: dict[str, Any]) -> WithJsonSchema:
    """Return a JSON schema annotation that allows one value of the schema `item`, or a list."""
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


def parse_percent(value: Any) -> float | None:
    """Return the number in a percentage, such as 12.5 for `12.5%`, or None for any other value."""
    match = re.fullmatch(r"([0-9]*\.?[0-9]+) ?%", str(value))
    return float(match[1]) if match else None


def _parse_percentage(value: Any) -> str:
    """Return a percentage below 100% as text without spaces, or raise a `ValueError`."""
    percent = parse_percent(value)
    if percent is None or percent >= 100:
        raise ValueError("must be a share below 100%, with its percent sign, such as 0.5%.")
    return str(value).replace(" ", "")


def _refuse_box_among_others(activations: tuple[str, ...]) -> tuple[str, ...]:
    """Return the activations unchanged, or raise a `ValueError` if `box` is one of several."""
    if "box" in activations and len(activations) > 1:
        raise ValueError("cannot list box among others. Give boxes a grow entry of their own.")
    return activations


# Type checkers cannot follow a Literal that is built at run time.
if TYPE_CHECKING:
    Activation = str
else:
    Activation = Literal[*NODE_KINDS]
# An init is a method of drawing the input weights of new nodes.
Init = Literal["sparse", "normal", "uniform", "identity", "fitted", "trained"]

WholeNumber = Annotated[int, BeforeValidator(_prepare_whole_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_prepare_whole_number)]
# A bound is a threshold on a measure that cannot be negative, such as an error.
NonNegative = Annotated[float, Field(ge=0)]
Percentage = Annotated[str, *parsed_by(_parse_percentage, {"type": "string"})]
Ridge = Annotated[float, Field(ge=0, le=1e100)]
Scale = Annotated[float, Field(gt=0, le=1e100)]
# The user may write a single item or a list. Either becomes a tuple that is not empty.
AtLeastOne = Annotated[tuple[Item, ...], Field(min_length=1), BeforeValidator(as_list)]
Activations = Annotated[
    AtLeastOne[Activation],
    AfterValidator(_refuse_box_among_others),
    one_or_more_schema({"enum": list(NODE_KINDS)}),
]
