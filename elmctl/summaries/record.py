"""The base class of all parts of a summary, and how damage to a stored summary is reported."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from elmctl.errors import InputError
from elmctl.files import format_path

# A field of this type keeps an int as an int, where pydantic would turn it into a float. JSON has
# no NaN or infinity, so a figure that may not be finite is `Real | None` and is stored as null.
Real = int | float

# This validation context marks data that was read from a folder, which a user may have edited.
_STORED = "stored"

T = TypeVar("T")


class SummaryRecord(BaseModel):
    """A JSON object in a summary, with a typed attribute for each key. Unknown keys are kept."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    @classmethod
    def from_stored(cls, document: dict[str, Any]) -> Self:
        """Build the record from a JSON object that was read from a result folder.

        A field that is missing or has the wrong type is left off the record, at any depth, so
        that damage stops only the commands that need that field. Reading such a field raises
        AttributeError, so use the record inside `reporting_damage`.
        """
        return cls.model_validate(document, context=_STORED)

    def as_dict(self) -> dict[str, Any]:
        """Return the record as plain dicts and lists, without optional fields that were not set."""
        return self.model_dump(by_alias=True, exclude_unset=True)

    @model_validator(mode="wrap")
    @classmethod
    def _tolerate_stored_damage(
        cls, document: Any, validate: Callable[[Any], Self], info: ValidationInfo
    ) -> Self:
        """Validate as usual, but salvage the valid fields of a stored object that fails."""
        try:
            return validate(document)
        except ValidationError:
            if info.context != _STORED or not isinstance(document, dict):
                raise
            return cls._from_valid_fields(document)

    @classmethod
    def _from_valid_fields(cls, document: dict[str, Any]) -> Self:
        """Validate each field of `document` by itself, and build a record of those that pass."""
        values = dict(document)
        invalid_names = []
        for name, field in cls.model_fields.items():
            key = field.alias or name
            if key not in document:
                continue
            adapter: TypeAdapter[Any] = TypeAdapter(field.rebuild_annotation())
            try:
                values[key] = adapter.validate_python(document[key], context=_STORED)
            except ValidationError:
                invalid_names.append(name)
        record = cls.model_construct(**values)
        # Removing the fields afterwards keeps a default from standing in for an invalid value.
        for name in invalid_names:
            del record.__dict__[name]
            record.model_fields_set.discard(name)
        return cast(Self, record)


def required(value: T | None, name: str) -> T:
    """Return the `value` of the summary field `name`, or raise ValueError if it is null."""
    if value is None:
        raise ValueError(f"{name} is null")
    return value


@contextmanager
def reporting_damage(folder: Path) -> Iterator[None]:
    """Wrap code that relies on the contents of a result folder, to spare the user a traceback.

    Raises
    ------
    InputError
        In place of any error that a missing or malformed field causes inside the block. It says
        that the files in `folder` are damaged or were edited.
    """
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{format_path(folder)}: its files are damaged or were edited "
            f"({type(error).__name__}: {error}). Run its config again."
        ) from None
