"""What one cell can mean: a number in either notation, a missing value, or a date."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_SPREADSHEET_ERRORS = (
    "#N/A #NA #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! "
    "#NV #WERT! #BEZUG! #ZAHL! #VALEUR! #N/D #¡VALOR! #¡DIV/0! #NOM? #N/B #DEEL/0! #WAARDE! Err:502"
)
# Missing wherever they stand.
ALWAYS_MISSING = frozenset(
    ["", "?", "NaN", "nan", "NAN", "-nan", "<NA>", "NaT", "\\N", *_SPREADSHEET_ERRORS.split()]
)
# Missing among numbers; among labels they may be labels.
NOT_AVAILABLE = frozenset(["NA", "na", "N/A", "n/a", "N/a", "n.a.", "N.A.", "NULL", "null", "Null"])
NOTHING = frozenset(["None", "none", "NONE", "nil", "-", "--", "–", "—", ".", "..", "missing"])
MISSING_AMONG_NUMBERS = ALWAYS_MISSING | NOT_AVAILABLE | NOTHING
MULTIPLIERS = {"k", "K", "M", "B", "bn", "mn", "Mio", "Mrd", "million", "Lakh", "Cr"}

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿¢]|(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|Rs\.?|kr\.?|zł|Kč))"
)
_DRESSED = re.compile(
    rf"""(?P<open>\()? (?P<sign>[-+−–])? \s? (?:(?P<before>{_CURRENCY}|%) \s*)?
    (?P<inner_open>\()? (?P<inner_sign>[-−–])?
    (?P<digits>[.,]?[0-9](?:[0-9.,'’\s]*[0-9.])?)
    (?P<exponent>[eE][-+]?[0-9]+ | [dD][-+][0-9]+ | (?<=\.[0-9])[dD][0-9]+)?
    (?:\s? (?P<after>{_CURRENCY}|[%‰]|°[CF]?) | \s (?P<word>[A-Za-zµ][A-Za-z/²³]{{0,5}}))?
    (?P<close>\))? (?P<last_sign>-)?""",
    re.VERBOSE,
)
_SPACED = r"[1-9]\d{0,2}(?:[\s'’]\d{3})+"
_WITH_POINT = re.compile(
    rf"(\d*|[1-9]\d{{0,2}}(?:,\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|{_SPACED})(?:\.(\d*))?"
)
_WITH_COMMA = re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:\.\d{{3}})+|{_SPACED})(?:,(\d+))?")
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # East Asian full-width forms
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) *-|- *({_CURRENCY})")
_SUFFIXED = re.compile(r"(.*[0-9]) ?(\+|[A-Za-zµ][A-Za-z/²³]{0,7})")
_FILLER = re.compile(r"\*+|#{3,}")
_GROUPING = re.compile(r"\D")
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_ZONE = r"z|[a-z]{3,4}|[-+]\d\d:?(?:\d\d)?"
_TIME = rf"\d{{1,2}}:\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?(?: ?(?:{_ZONE}))?"
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}|\d{4}[-/](?:\d\d|w\d\d?|q\d)|\d\d?/\d{4}"
    rf"|\d\d?\.?[- ]?{_MONTH}(?:[-, ]*\d{{2,4}})?|{_MONTH}[- ]\d{{1,4}}(?:,? \d{{4}})?"
)
# Of ISO's basic form; of C's ctime; of SAS and web servers.
_STAMP = (
    rf"\d{{8}}t\d{{4}}(?:\d\d)?(?:{_ZONE})?|[a-z]{{3}} {_MONTH} +\d\d? {_TIME} \d{{4}}"
    rf"|\d\d?/?{_MONTH}/?\d{{4}}:{_TIME}"
)
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{_DAY})(?:[t, ]+{_TIME})?|{_TIME}|{_STAMP}", re.IGNORECASE
)


class Number(NamedTuple):
    """A cell as plain digits under each decimal mark; None where that mark cannot read it."""

    point: str | None
    comma: str | None
    unit: str  # a percent or currency sign
    word: str  # a unit in letters, which may as well be a typo

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves."""
        return "point" if self.comma is None else "comma" if self.point is None else None


@lru_cache(maxsize=4096)
def as_number(cell: str) -> Number | None:
    cell = cell if cell.isascii() else cell.translate(_NARROW)
    found = _DRESSED.fullmatch(cell) if len(cell) < 400 else None
    if not found:
        if dash := _ACCOUNTING_ZERO.fullmatch(cell):
            return Number("0.", "0.", dash[1] or dash[2], "")
        return Number("inf", "inf", "", "") if _INFINITY.fullmatch(cell) else None
    bracketed = found["open"] or found["inner_open"]
    signs = [found[name] for name in ("sign", "inner_sign", "last_sign", "close") if found[name]]
    if bool(bracketed) != bool(found["close"]) or len(signs) > 1:
        return None
    sign = "" if signs in ([], ["+"]) else "-"

    exponent = f"e{found['exponent'][1:]}" if found["exponent"] else ""  # Fortran writes a D

    def plain(pattern: re.Pattern[str]) -> str | None:
        if not (parts := pattern.fullmatch(found["digits"])):
            return None
        return f"{sign}{_GROUPING.sub('', parts[1])}.{parts[2] or ''}{exponent}"

    point, comma = plain(_WITH_POINT), plain(_WITH_COMMA)
    if point is None and comma is None:
        return None
    return Number(point, comma, found["before"] or found["after"] or "", found["word"] or "")


def number_in(cell: str) -> float:
    """Under whichever decimal mark fits, or NaN. Good enough to judge a line by."""
    number = as_number(cell)
    return float(number.point or number.comma or "nan") if number else float("nan")


def as_quantity(cell: str) -> Number | None:
    """In a column of numbers, `5kg`, `300K` and `3+` are numbers too, with that as their word."""
    if number := as_number(cell):
        return number
    found = _SUFFIXED.fullmatch(cell) if len(cell) < 60 else None
    number = as_number(found[1]) if found else None
    return number._replace(word=found[2]) if found and number and not number.word else None


def singular(unit: str) -> str:
    return unit.removesuffix("s") if len(unit) > 2 else unit


def is_filler(cell: str) -> bool:
    """What programs print for a number that they lack or have no room for."""
    return _FILLER.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    return len(cell) < 60 and _DATE.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Anything but a word."""
    return bool(
        as_number(cell) or cell in MISSING_AMONG_NUMBERS or is_date(cell) or is_filler(cell)
    )


def label_key(label: str) -> str:
    """Equal for the Unicode spellings of one text, and for `3`, `+3` and `3.0`.

    The last is how a missing cell makes pandas save the same label.
    """
    if not label.isascii():
        return unicodedata.normalize("NFC", label)
    return found[1] if (found := re.fullmatch(r"\+?(-?[0-9]+)([.,]0+)?", label)) else label
