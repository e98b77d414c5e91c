"""What the text of one cell can mean: a number, a missing value, a date or a label.

A number may be written with a decimal point or a decimal comma, which are the two "decimal
marks". One cell often cannot tell which is meant, so it is read under both.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# What spreadsheets show in place of a formula's result, in several languages.
_SPREADSHEET_ERRORS = (
    "#N/A #NA #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! "
    "#NV #WERT! #BEZUG! #ZAHL! #VALEUR! #N/D #¡VALOR! #¡DIV/0! #NOM? #N/B #DEEL/0! #WAARDE! Err:502"
)
# These texts stand for a missing cell in any column.
ALWAYS_MISSING = frozenset(
    ["", "?", "NaN", "nan", "NAN", "-nan", "<NA>", "NaT", "\\N", *_SPREADSHEET_ERRORS.split()]
)
# The next two sets stand for a missing cell among numbers. Among labels they may be labels, as NA
# is for Namibia, or None for the kind of a garage.
NOT_AVAILABLE_WORDS = frozenset(
    ["NA", "na", "N/A", "n/a", "N/a", "n.a.", "N.A.", "NULL", "null", "Null"]
)
NONE_WORDS = frozenset(["None", "none", "NONE", "nil", "-", "--", "–", "—", ".", "..", "missing"])
MISSING_AMONG_NUMBERS = ALWAYS_MISSING | NOT_AVAILABLE_WORDS | NONE_WORDS
# Words after a number that scale it, as in 300K, unlike a unit such as kg. Each is given with
# its power of ten.
MULTIPLIERS = {
    **dict.fromkeys(["k", "K", "thousand"], 3),
    **dict.fromkeys(["Lakh", "lakh"], 5),
    **dict.fromkeys(["M", "mn", "Mn", "Mio", "million", "Million"], 6),
    **dict.fromkeys(["Cr", "crore", "Crore"], 7),
    **dict.fromkeys(["B", "bn", "Bn", "Mrd", "billion", "Billion"], 9),
    **dict.fromkeys(["trillion", "Trillion"], 12),
}
# These scale an amount, as in £1.5m, but are units elsewhere, such as metres and tonnes.
MULTIPLIERS_OF_AMOUNTS = {"m": 6, "MM": 6, "b": 9, "T": 12, "tn": 12}

# Cells of these lengths or more are not tried against the patterns, which bounds the time taken.
_NUMBER_LENGTH_LIMIT = 400
_QUANTITY_LENGTH_LIMIT = 60
_DATE_LENGTH_LIMIT = 60

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪฿¢]|(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|Rs\.?|kr\.?|zł|Kč))"
)
# A number with all that may stand around its digits, as in -$1,200.50, (12%), 1.5D+3, 5 kg or 7-.
_FORMATTED_NUMBER = re.compile(
    rf"""(?P<open>\()? (?P<sign>[-+−–])? \s? (?:(?P<before>{_CURRENCY}|%) \s*)?
    (?P<inner_open>\()? (?P<inner_sign>[-−–])?
    (?P<digits>[.,]?[0-9](?:[0-9.,'’\s]*[0-9.])?)
    (?P<exponent>[eE][-+]?[0-9]+ | [dD][-+][0-9]+ | (?<=\.[0-9])[dD][0-9]+)?
    (?:\s? (?P<after>{_CURRENCY}|[%‰]|°[CF]?) | \s (?P<word>[A-Za-zµ][A-Za-z/²³]{{0,5}}))?
    (?P<close>\))? (?P<last_sign>-)?""",
    re.VERBOSE,
)
# The groups of that pattern that give the sign. Accountants write -5 as (5) or as 5-.
_SIGN_GROUPS = ("sign", "inner_sign", "last_sign", "close")
# Thousands that are set off by spaces or apostrophes, as in 1 234 567 or 1'234.
_SPACED_THOUSANDS = r"[1-9]\d{0,2}(?:[\s'’]\d{3})+"
# The digits of a number under each decimal mark. Group 1 is the whole part, and 2 the fraction.
# The first takes 1234.5, 1,234.5 and the Indian 12,34,567.5, and the second 1234,5 and 1.234,5.
_DIGITS_WITH_POINT = re.compile(
    rf"(\d*|[1-9]\d{{0,2}}(?:,\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|{_SPACED_THOUSANDS})(?:\.(\d*))?"
)
_DIGITS_WITH_COMMA = re.compile(
    rf"(\d*|[1-9]\d{{0,2}}(?:\.\d{{3}})+|{_SPACED_THOUSANDS})(?:,(\d+))?"
)
# A table for str.translate, from East Asian full-width characters to their ASCII forms.
_FULL_WIDTH_TO_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
# The accounting format of spreadsheets shows zero as a dash beside the currency, as in "$ -".
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY}) *-|- *({_CURRENCY})")
_NUMBER_WITH_SUFFIX = re.compile(r"(.*[0-9]) ?(\+|[A-Za-zµ][A-Za-z/²³]{0,7})")
_OVERFLOW_SIGNS = re.compile(r"\*+|#{3,}")
# Runs of dashes, dots and the like, as in ---, ... or --.-, and the marks of statistics offices.
_PLACEHOLDER = re.compile(r"[-–—−.…_?/:]+|-+,-+|- -(?: -)*|\((?:NA|X|D|S)\)|\[[xzc]\]|n\.a|N\.A")
_NON_DIGIT = re.compile(r"\D")
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_ZONE = r"z|[a-z]{3,4}|[-+]\d\d:?(?:\d\d)?"
_TIME = rf"\d{{1,2}}:\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?(?: ?(?:{_ZONE}))?"
# A day or a longer period: 2024-01-31, 31.1.24, 2024-W05, 1/2024, 31 Jan 2024 or Jan 31, 2024.
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}|\d{4}[-/](?:\d\d|w\d\d?|q\d)|\d\d?/\d{4}"
    rf"|\d\d?\.?[- ]?{_MONTH}(?:[-, ]*\d{{2,4}})?|{_MONTH}[- ]\d{{1,4}}(?:,? \d{{4}})?"
)
# The timestamps of ISO's basic form (20240131T1200), of C's ctime (Wed Jan 31 12:00:00 2024), and
# of SAS and web servers (31JAN2024:12:00, 31/Jan/2024:12:00).
_TIMESTAMP = (
    rf"\d{{8}}t\d{{4}}(?:\d\d)?(?:{_ZONE})?|[a-z]{{3}} {_MONTH} +\d\d? {_TIME} \d{{4}}"
    rf"|\d\d?/?{_MONTH}/?\d{{4}}:{_TIME}"
)
# The timestamps of loggers, cameras and file names, such as 20240131:1430, 2024-01-31_14-30-00 and
# 2024:01:31 14:30:00. Each field must be in its range, since serial numbers look much the same.
LOGGER_TIMESTAMP = (
    r"(?P<year>(?:1[89]|2\d)\d\d)(?P<mark>[-/.:_]?)(?P<month>0[1-9]|1[0-2])(?P=mark)"
    r"(?P<day>[0-2]\d|3[01])[-_:t ](?P<hour>[01]\d|2[0-4])"
    r"(?:(?P<colon>[-.:_h]?)(?P<minute>[0-5]\d)(?:(?P=colon)(?P<second>[0-5]\d(?:\.\d+)?))?"
    r"|(?<=-\d\d-\d\d[-_t ]\d\d)$)"  # Only a day with dashes may stop at the hour: 2024-01-31-14.
    rf"(?P<zone> ?(?:{_ZONE}))?"
)
# A day with an optional weekday and time, a time alone, or a timestamp.
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:{_DAY})(?:(?:[t, ]+|[-_:]| - ){_TIME})?|{_TIME}|{_TIMESTAMP}"
    rf"|{LOGGER_TIMESTAMP}",
    re.IGNORECASE,
)


class WrittenNumber(NamedTuple):
    """A cell that holds a number, read under each of the two decimal marks.

    For "$1,234", `point` is "1234.", `comma` is "1.234" and `unit` is "$".

    Attributes
    ----------
    point
        The number as a text that `float` accepts, if the decimal mark is a point. It is None if
        the cell cannot be read in that way.
    comma
        The same if the decimal mark is a comma.
    unit
        A currency, or a percent, per mille or degree sign, or "" if the cell has none.
    word
        The letters after the number, such as "kg", or "". They may be a unit or a typing error.
    """

    point: str | None
    comma: str | None
    unit: str
    word: str

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark that this cell proves, or None if it can be read under both.

        The cell 2.5 proves "point" and 2,5 proves "comma", while 25 and 1,234 prove nothing.
        """
        if self.comma is None:
            return "point"
        if self.point is None:
            return "comma"
        return None


@lru_cache(maxsize=4096)
def as_number(cell: str) -> WrittenNumber | None:
    """Read a cell as a number under both decimal marks, or return None if it is no number.

    The number may have thousands separators, an exponent, a currency or percent sign, a short word
    after a space, and an accountant's minus: "1.234,5", "$12", "5 kg" and "(7)" are all numbers.
    An infinity of either sign is read as "inf".
    """
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH_TO_ASCII)
    match = _FORMATTED_NUMBER.fullmatch(cell) if len(cell) < _NUMBER_LENGTH_LIMIT else None
    if not match:
        return _parse_number_without_digits(cell)
    sign = _parse_sign(match)
    if sign is None:
        return None
    # Fortran writes the exponent with a D in place of the E.
    exponent = f"e{match['exponent'][1:]}" if match["exponent"] else ""
    point = _float_text(sign, match["digits"], exponent, _DIGITS_WITH_POINT)
    comma = _float_text(sign, match["digits"], exponent, _DIGITS_WITH_COMMA)
    if point is None and comma is None:
        return None
    unit = match["before"] or match["after"] or ""
    return WrittenNumber(point, comma, unit, match["word"] or "")


def _parse_number_without_digits(cell: str) -> WrittenNumber | None:
    """Read an accountant's zero such as "$ -", or an infinity. Return None for any other cell."""
    if zero := _ACCOUNTING_ZERO.fullmatch(cell):
        currency = zero[1] or zero[2]
        return WrittenNumber("0.", "0.", currency, "")
    if _INFINITY.fullmatch(cell):
        return WrittenNumber("inf", "inf", "", "")
    return None


def _parse_sign(match: re.Match[str]) -> str | None:
    """Return "-" if a match of _FORMATTED_NUMBER is negative, as -5, 5- and (5) are, or else "".

    Return None if the cell is malformed: it has a bracket without its partner, or two signs.
    """
    opens_bracket = bool(match["open"] or match["inner_open"])
    closes_bracket = bool(match["close"])
    signs = [match[group] for group in _SIGN_GROUPS if match[group]]
    if opens_bracket != closes_bracket or len(signs) > 1:
        return None
    return "" if signs in ([], ["+"]) else "-"


def _float_text(sign: str, digits: str, exponent: str, notation: re.Pattern[str]) -> str | None:
    """Rewrite a number for `float`, with a decimal point and without thousands separators.

    `notation` is the pattern of the digits under one decimal mark. Under that of the comma,
    "1.234,5" becomes "1234.5". Return None if `digits` does not fit the pattern.
    """
    match = notation.fullmatch(digits)
    if not match:
        return None
    whole_part = _NON_DIGIT.sub("", match[1])
    fraction = match[2] or ""
    return f"{sign}{whole_part}.{fraction}{exponent}"


def float_or_nan(cell: str) -> float:
    """Return the value of a cell, or NaN if it is no number.

    The decimal mark is taken to be a point wherever that fits, and a comma otherwise. That is good
    enough to judge whether a line is a header or a total, but not to read the data.
    """
    number = as_number(cell)
    if number is None:
        return float("nan")
    return float(number.point or number.comma or "nan")


def as_quantity(cell: str) -> WrittenNumber | None:
    """Read a cell as a number that may have a suffix, such as `5kg`, `300K` or `3+`.

    The suffix becomes the result's `word`. `as_number` takes a word only after a space, and this
    also takes one that touches the digits. That suits a column that is known to hold numbers:
    elsewhere `5a` may be a label. Return None for any other cell.
    """
    if number := as_number(cell):
        return number
    match = _NUMBER_WITH_SUFFIX.fullmatch(cell) if len(cell) < _QUANTITY_LENGTH_LIMIT else None
    if not match:
        return None
    number = as_number(match[1])
    if number is None or number.word:
        return None
    return number._replace(word=match[2])


def is_currency(unit: str) -> bool:
    """Return whether the unit of a `WrittenNumber` is a currency, such as $ or EUR."""
    return re.fullmatch(_CURRENCY, unit) is not None


def singular_unit(unit: str) -> str:
    """Drop a plural s, so that "days" and "day" are one unit. Short units such as "ms" keep it."""
    return unit.removesuffix("s") if len(unit) > 2 else unit


def is_placeholder(cell: str) -> bool:
    """Return whether a cell is a mark such as --- or ..., which tables print for a missing number.

    Among labels, such a mark may be a label itself, as in the grades ---, 0 and +++.
    """
    return _PLACEHOLDER.fullmatch(cell) is not None


def is_filler(cell: str) -> bool:
    """Return whether a cell stands in for a number: a placeholder, or a run such as *** or ###.

    Programs print such a run for a number that they lack, or that is too wide for its column.
    """
    return is_placeholder(cell) or _OVERFLOW_SIGNS.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    """Return whether a cell has the shape of a date or a time. It need not be a valid one."""
    return len(cell) < _DATE_LENGTH_LIMIT and _DATE.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, a date or a missing value, and so no name or label."""
    return bool(
        as_number(cell) or cell in MISSING_AMONG_NUMBERS or is_date(cell) or is_filler(cell)
    )


def label_key(label: str) -> str:
    """Return a key that is equal for different spellings of the same label.

    These are the Unicode forms of one text, and the forms `3`, `+3` and `3.0` of a whole number.
    pandas writes the last when a missing cell has turned a column of whole numbers into floats.
    """
    if not label.isascii():
        return unicodedata.normalize("NFC", label)
    whole_number = re.fullmatch(r"\+?(-?[0-9]+)([.,]0+)?", label)
    return whole_number[1] if whole_number else label
