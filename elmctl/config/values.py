"""The kinds of value that a config holds.

YAML scalars arrive as text, and the key decides what they mean: `1e-3` is a number for `ridge`,
and `no` is a name for `target`.
"""

import codecs
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)

from elmctl.config.document import Quoted
from elmctl.text import quoted, suggestion

Item = TypeVar("Item")

Activation = Literal["linear", "sigmoid", "gaussian", "tanh", "relu", "sine", "rbf", "laplace"]
Init = Literal["sparse", "normal", "uniform", "identity"]
EngineName = Literal["ldl", "inverse", "direct", "refit", "pinv", "frozen"]
Metric = Literal["rmse", "mse", "mae", "error_rate", "balanced_error_rate"]
Tunable = Literal["ridge", "activation", "init", "weight_scale"]

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_BYTE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BYTE_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def _parsed_by(parse: Callable[[Any], Any], *forms: dict[str, Any]) -> tuple[Any, ...]:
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


def _digits(value: Any) -> int | None:
    if isinstance(value, bool) or not re.fullmatch(r"[0-9]{1,18}", str(value)):
        return None
    return int(value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def one_or_more(item: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [item, {"type": "array", "items": item}]})


def _scalar_text(value: Any) -> str:
    if isinstance(value, list | tuple | dict) or value is None:
        raise ValueError(
            "must be a single value; put it in quotes if it holds brackets or a colon."
        )
    return str(value)


def _words(value: Any) -> Any:
    if type(value) is str and re.search(", |,.*,|,[-A-Za-z]", value):
        raise ValueError(f"is one word as it stands. Put a list in brackets: [{value[:60]}]")
    return _as_list(value)


def _column(value: Any) -> int | str:
    if isinstance(value, Quoted) or (position := _digits(value)) is None or _padded(value):
        return _scalar_text(value)
    return position


def _padded(value: Any) -> bool:
    return len(str(value)) > 1 and str(value).startswith("0")


def _path(value: Any) -> str:
    text = _scalar_text(value)
    if re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", text):
        raise ValueError("must be a file on this machine. Download it first.")
    if not text.strip() or "\0" in text:
        raise ValueError("must be the path of a file.")
    return text


def _percent(value: Any) -> float | None:
    found = re.fullmatch(r"([0-9]*\.?[0-9]+) ?%", str(value))
    return float(found[1]) if found else None


def _fraction(value: Any) -> float:
    try:
        percent = _percent(value)
        number = float(value) if percent is None else percent / 100
    except (TypeError, ValueError):
        number = -1.0
    if not 0 < number < 1:
        raise ValueError(f"must be a fraction between 0 and 1, such as 0.2, not {quoted(value)}.")
    return number


def _fraction_or_path(value: Any) -> float | str:
    numeric = re.fullmatch(r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)? ?%?", str(value))
    return _fraction(value) if numeric else _path(value)


def _prune_amount(value: Any) -> int | str | tuple[int, ...]:
    if isinstance(value, list | tuple):
        ids = [_digits(item) for item in value]
        if ids and None not in ids:
            return tuple(node for node in ids if node is not None)
    elif (percent := _percent(value)) is not None:
        if 0 < percent < 100:
            return f"{value}".replace(" ", "")
    elif count := _digits(value):
        return count
    raise ValueError("must be a number of nodes (10), a share below 100% (5%) or ids ([3, 17]).")


def _header(value: Any) -> bool | int | str:
    words = {"auto": "auto", "true": True, "yes": True, "false": False, "no": False}
    if (word := str(value).lower()) in words:
        return words[word]  # type: ignore[return-value]
    if line := _digits(value):
        return line
    raise ValueError("must be auto, true, false, or the number of the line that holds the names.")


def _delimiter(value: Any) -> str:
    text = "\t" if value == "\\t" else _scalar_text(value)
    if text == "auto" or text in DELIMITERS:
        return text
    if len(text) == 1 and text.isascii() and not text.isalnum() and text not in '"\r\n\0':
        return text
    raise ValueError(f"must be one character or a name. {suggestion(text, ['auto', *DELIMITERS])}")


def _encoding(value: str) -> str:
    try:
        if value != "auto":
            b"\0\0\0\0".decode(codecs.lookup(value).name)
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(value)} is no text encoding. Try utf-8 or cp1252.") from None
    return value


def _byte_count(value: Any) -> int:
    found = re.fullmatch(r"([0-9]{0,18}\.?[0-9]{1,18}) ?([kmgt]i?|)b?", str(value).lower())
    if not found or (count := int(float(found[1]) * _BYTE_UNITS[found[2]])) < 10**6:
        raise ValueError("must be a size of at least 1MB, such as 4GB or 500MB.")
    return count


def _address(value: Any) -> str:
    found = re.fullmatch(
        r"(?:(?:tcp|tls|wss?)://)?(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})/?",
        str(value).strip(),
        re.ASCII,
    )
    if not found or not 0 < int(found[1]) < 2**16:
        raise ValueError("must be an address with a port, such as tcp://127.0.0.1:8786.")
    return found[0].rstrip("/")


_TEXT, _INTEGER, _NUMBER = {"type": "string"}, {"type": "integer"}, {"type": "number"}
_SCALAR = {"type": ["string", "number", "boolean"]}

Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Bound = Annotated[float, Field(ge=0)]
Ridge = Annotated[float, Field(ge=0, le=1e100)]
Scale = Annotated[float, Field(gt=0, le=1e100)]
Several = Annotated[tuple[Item, ...], BeforeValidator(_as_list)]
AtLeastOne = Annotated[tuple[Item, ...], Field(min_length=1), BeforeValidator(_as_list)]

Column = Annotated[int | str, *_parsed_by(_column, _SCALAR)]
Columns = Annotated[Several[Column], one_or_more(_SCALAR)]
Targets = Annotated[AtLeastOne[Column], one_or_more(_SCALAR)]
Words = Annotated[
    tuple[Annotated[str, PlainValidator(_scalar_text)], ...],
    BeforeValidator(_words),
    one_or_more(_SCALAR),
]
Activations = Annotated[AtLeastOne[Activation], one_or_more({"enum": list(get_args(Activation))})]
Tunables = Annotated[AtLeastOne[Tunable], one_or_more({"enum": list(get_args(Tunable))})]
FilePath = Annotated[str, *_parsed_by(_path, _TEXT)]
Fraction = Annotated[float, *_parsed_by(_fraction, _NUMBER, _TEXT)]
FractionOrPath = Annotated[float | str, *_parsed_by(_fraction_or_path, _NUMBER, _TEXT)]
PruneAmount = Annotated[
    int | str | tuple[int, ...],
    *_parsed_by(_prune_amount, _INTEGER, _TEXT, {"type": "array", "items": _INTEGER}),
]
Header = Annotated[
    bool | int | str, *_parsed_by(_header, {"type": "boolean"}, _INTEGER, {"const": "auto"})
]
Delimiter = Annotated[str, *_parsed_by(_delimiter, _TEXT)]
TextEncoding = Annotated[str, AfterValidator(_encoding)]
Address = Annotated[str, *_parsed_by(_address, _TEXT)]
ByteCount = Annotated[int, *_parsed_by(_byte_count, _INTEGER, _TEXT)]
