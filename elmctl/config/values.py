"""The types of value that only the sections of a config hold. `elmctl.keys` has the others.

Each parser takes a raw value. If that is wrong, it raises a `ValueError` whose text is the rest of
a sentence that starts with the value's key.
"""

import codecs
import re
from contextlib import suppress
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator

from elmctl.config.document import Quoted
from elmctl.engines import ENGINES
from elmctl.files import is_possible_path
from elmctl.keys import (
    AtLeastOne,
    as_list,
    one_or_more_schema,
    parse_digits,
    parse_percent,
    parsed_by,
)
from elmctl.metrics import METRICS
from elmctl.text import escape_surrogates, quoted, suggest_name

if TYPE_CHECKING:
    EngineName = str
    MetricName = str
else:
    EngineName = Literal[*ENGINES]
    MetricName = Literal[*METRICS]

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_HEADER_WORDS = ["auto", "unnamed-first", "unnamed-last"]
_LOOKS_LIKE_A_LIST = re.compile(", |,.*,|,[-A-Za-z]")
_MIN_MEMORY_BYTES = 10**6
_BYTE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BYTE_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def _scalar_text(value: Any) -> str:
    """Return a single config value as text, and refuse a list, a mapping or a blank."""
    if isinstance(value, list | tuple | dict) or value is None:
        raise ValueError(
            "must be a single value; put it in quotes if it holds brackets or a colon."
        )
    return str(value)


def _word(value: Any) -> str:
    """Return a word that cells are compared with, with lone surrogates escaped as in a cell."""
    return escape_surrogates(_scalar_text(value))


def _word_list(value: Any) -> Any:
    """Return one word or a list of words as a list.

    Unquoted text such as `NA, -999` is refused, because the user has most likely forgotten the
    brackets. A number with a decimal comma, such as `-9,99`, is one word.
    """
    is_unquoted = isinstance(value, str) and not isinstance(value, Quoted)
    if is_unquoted and _LOOKS_LIKE_A_LIST.search(value):
        raise ValueError(f"is one word as it stands. Put a list in brackets: [{value[:60]}]")
    return as_list(value)


def _column(value: Any) -> int | str:
    """Return a reference to a column: a position if it is a bare number, and otherwise a name.

    Digits in quotes are a name, and so are digits with a leading zero, such as 007.
    """
    position = parse_digits(value)
    has_leading_zero = len(str(value)) > 1 and str(value).startswith("0")
    if position is None or has_leading_zero or isinstance(value, Quoted):
        return _scalar_text(value)
    return position


def _path(value: Any) -> str:
    """Return the path of a local file as text, and refuse a URL or a blank."""
    text = _scalar_text(value)
    if re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", text):
        raise ValueError("must be a file on this machine. Download it first.")
    if not text.strip() or not is_possible_path(text):
        raise ValueError("must be the path of a file.")
    return text


def _fraction(value: Any) -> float:
    """Return a share between 0 and 1, which may be written as 0.2 or as 20%."""
    with suppress(TypeError, ValueError, OverflowError):
        percent = parse_percent(value)
        share = float(value) if percent is None else percent / 100
        if 0 < share < 1:
            return share
    raise ValueError(f"must be a fraction between 0 and 1, such as 0.2, not {quoted(value)}.")


def _fraction_or_path(value: Any) -> float | str:
    """Return a share of the rows if the value looks like any number, and otherwise a file path."""
    is_numeric = re.fullmatch(r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)? ?%?", str(value))
    return _fraction(value) if is_numeric else _path(value)


def _header(value: Any) -> bool | int | str:
    """Return a value of `data.header`: a boolean, one of its special words, or a line number."""
    word = str(value).lower()
    if word in ("true", "yes"):
        return True
    if word in ("false", "no"):
        return False
    if word in _HEADER_WORDS:
        return word
    line = parse_digits(value)
    if line:
        return line
    raise ValueError(
        "must be auto, true, false, unnamed-first, unnamed-last, or the number of the line that "
        "holds the names."
    )


def _delimiter(value: Any) -> str:
    """Return a value of `data.delimiter`: "auto", a name such as "tab", or one sign."""
    text = "\t" if value == "\\t" else _scalar_text(value)
    if text == "auto" or text in DELIMITERS:
        return text
    if len(text) == 1 and text.isascii() and not text.isalnum() and text not in '"\r\n\0':
        return text
    raise ValueError(
        f"must be one character or a name. {suggest_name(text, ['auto', *DELIMITERS])}"
    )


def _text_encoding(raw: Any) -> str:
    """Return "auto" or the name of a text encoding that Python knows."""
    value = _scalar_text(raw)
    try:
        if value != "auto":
            # Decoding a few bytes rules out codecs that are not for text, such as base64.
            b"\0\0\0\0".decode(codecs.lookup(value).name)
    except (LookupError, ValueError):
        raise ValueError(f"{quoted(value)} is no text encoding. Try utf-8 or cp1252.") from None
    return value


def _byte_count(value: Any) -> int:
    """Return the bytes of a memory size such as 500MB, 1.5 GiB or 4000000."""
    match = re.fullmatch(r"([0-9]{0,18}\.?[0-9]{1,18}) ?([kmgt]i?|)b?", str(value).lower())
    count = int(float(match[1]) * _BYTE_UNITS[match[2]]) if match else 0
    if count < _MIN_MEMORY_BYTES:
        raise ValueError("must be a size of at least 1MB, such as 4GB or 500MB.")
    return count


def _floors(value: Any) -> float | dict[str, float]:
    """Return one floor for all targets, or a floor for each target that a mapping names."""
    by_name = value if isinstance(value, dict) else {"": value}
    with suppress(TypeError, ValueError, OverflowError):
        floors = {str(name): float(floor) for name, floor in by_name.items()}
        if all(map(isfinite, floors.values())):
            return floors if isinstance(value, dict) else floors[""]
    raise ValueError("must be a number, such as 0, or numbers by target, such as {sales: 0}.")


def _costs(value: Any) -> dict[str, float]:
    """Return the positive cost of each class that a mapping names."""
    with suppress(AttributeError, TypeError, ValueError, OverflowError):
        costs = {str(label): float(cost) for label, cost in value.items()}
        if costs and all(cost > 0 and isfinite(cost) for cost in costs.values()):
            return costs
    raise ValueError("must give classes a cost above 0 for missing them, such as {yes: 9, no: 1}.")


def _address(value: Any) -> str:
    """Return the address of a Dask scheduler: a host and a port, with an optional protocol."""
    match = re.fullmatch(
        r"(?:(?:tcp|tls|wss?)://)?(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})/?",
        str(value).strip(),
        re.ASCII,
    )
    if not match or not 0 < int(match[1]) < 2**16:
        raise ValueError("must be an address with a port, such as tcp://127.0.0.1:8786.")
    return match[0].rstrip("/")


# These are the forms of a value in the JSON Schema.
_TEXT = {"type": "string"}
_INTEGER = {"type": "integer"}
_NUMBER = {"type": "number"}
_SCALAR = {"type": ["string", "number", "boolean"]}

ColumnReference = Annotated[int | str, *parsed_by(_column, _SCALAR)]
Columns = Annotated[
    tuple[ColumnReference, ...], BeforeValidator(as_list), one_or_more_schema(_SCALAR)
]
TargetColumns = Annotated[AtLeastOne[ColumnReference], one_or_more_schema(_SCALAR)]
Words = Annotated[
    tuple[Annotated[str, PlainValidator(_word)], ...],
    BeforeValidator(_word_list),
    one_or_more_schema(_SCALAR),
]
FilePath = Annotated[str, *parsed_by(_path, _TEXT)]
Fraction = Annotated[float, *parsed_by(_fraction, _NUMBER, _TEXT)]
FractionOrPath = Annotated[float | str, *parsed_by(_fraction_or_path, _NUMBER, _TEXT)]
Header = Annotated[
    bool | int | str, *parsed_by(_header, {"type": "boolean"}, _INTEGER, {"enum": _HEADER_WORDS})
]
Delimiter = Annotated[str, *parsed_by(_delimiter, _TEXT)]
TextEncoding = Annotated[str, BeforeValidator(_text_encoding)]
Floors = Annotated[
    float | dict[str, float],
    *parsed_by(_floors, _NUMBER, {"type": "object", "additionalProperties": _NUMBER}),
]
Costs = Annotated[
    dict[str, float], *parsed_by(_costs, {"type": "object", "additionalProperties": _NUMBER})
]
Address = Annotated[str, *parsed_by(_address, _TEXT)]
ByteCount = Annotated[int, *parsed_by(_byte_count, _INTEGER, _TEXT)]
