"""The kinds of value that only the sections of a config hold. `elmctl.keys` has the others."""

import codecs
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainValidator,
)

from elmctl.config.document import Quoted
from elmctl.engines import ENGINES
from elmctl.keys import AtLeastOne, as_digits, as_list, as_percent, one_or_more, parsed_by
from elmctl.metrics import METRICS
from elmctl.text import quoted, suggestion

if TYPE_CHECKING:
    EngineName = str
    MetricName = str
else:
    EngineName = Literal[*ENGINES]
    MetricName = Literal[*METRICS]

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_HEADER_WORDS = ["auto", "unnamed-first", "unnamed-last"]
_BYTE_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BYTE_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def _scalar_text(value: Any) -> str:
    if isinstance(value, list | tuple | dict) or value is None:
        raise ValueError(
            "must be a single value; put it in quotes if it holds brackets or a colon."
        )
    return str(value)


def _words(value: Any) -> Any:
    if type(value) is str and re.search(", |,.*,|,[-A-Za-z]", value):
        raise ValueError(f"is one word as it stands. Put a list in brackets: [{value[:60]}]")
    return as_list(value)


def _column(value: Any) -> int | str:
    if isinstance(value, Quoted) or (position := as_digits(value)) is None or _padded(value):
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


def _fraction(value: Any) -> float:
    try:
        percent = as_percent(value)
        number = float(value) if percent is None else percent / 100
    except (TypeError, ValueError):
        number = -1.0
    if not 0 < number < 1:
        raise ValueError(f"must be a fraction between 0 and 1, such as 0.2, not {quoted(value)}.")
    return number


def _fraction_or_path(value: Any) -> float | str:
    numeric = re.fullmatch(r"[-+]?[0-9.,]*[0-9]([eE][-+]?[0-9]+)? ?%?", str(value))
    return _fraction(value) if numeric else _path(value)


def _header(value: Any) -> bool | int | str:
    flags = {"true": True, "yes": True, "false": False, "no": False}
    if (word := str(value).lower()) in (*flags, *_HEADER_WORDS):
        return flags.get(word, word)
    if line := as_digits(value):
        return line
    raise ValueError(
        "must be auto, true, false, unnamed-first, unnamed-last, or the number of the line that "
        "holds the names."
    )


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

Column = Annotated[int | str, *parsed_by(_column, _SCALAR)]
Columns = Annotated[tuple[Column, ...], BeforeValidator(as_list), one_or_more(_SCALAR)]
Targets = Annotated[AtLeastOne[Column], one_or_more(_SCALAR)]
Words = Annotated[
    tuple[Annotated[str, PlainValidator(_scalar_text)], ...],
    BeforeValidator(_words),
    one_or_more(_SCALAR),
]
FilePath = Annotated[str, *parsed_by(_path, _TEXT)]
Fraction = Annotated[float, *parsed_by(_fraction, _NUMBER, _TEXT)]
FractionOrPath = Annotated[float | str, *parsed_by(_fraction_or_path, _NUMBER, _TEXT)]
Header = Annotated[
    bool | int | str, *parsed_by(_header, {"type": "boolean"}, _INTEGER, {"enum": _HEADER_WORDS})
]
Delimiter = Annotated[str, *parsed_by(_delimiter, _TEXT)]
TextEncoding = Annotated[str, AfterValidator(_encoding)]
Address = Annotated[str, *parsed_by(_address, _TEXT)]
ByteCount = Annotated[int, *parsed_by(_byte_count, _INTEGER, _TEXT)]
