"""Date formats in the notation of Java's SimpleDateFormat, in which ARFF files declare theirs."""

import re
from dataclasses import dataclass
from datetime import datetime

# A piece of a format is text in single quotes, a run of one letter, or any other character.
_PIECE = re.compile(r"'(?:[^']|'')*'|([A-Za-z])\1*|.")
# A single quote only marks literal text, and a doubled one stands for itself.
_LITERAL_QUOTE = re.compile(r"'('?)")
# The directive of `strptime` for a run of letters. A run that is not listed means the same as the
# longest listed one that it starts with, so dd is d.
_DIRECTIVES = {
    "y": "%Y",
    "yy": "%y",
    "yyy": "%Y",
    "M": "%m",
    "MMM": "%b",
    "MMMM": "%B",
    "d": "%d",
    "D": "%j",
    "E": "%a",
    "EEEE": "%A",
    "H": "%H",
    "h": "%I",
    "a": "%p",
    "m": "%M",
    "s": "%S",
    "S": "%f",
    "X": "%z",
    "Z": "%z",
    "z": "%z",
}
_LONGEST_RUN = max(map(len, _DIRECTIVES))
# Java writes a zone as +0100, but also as UTC or GMT+01:00, which `strptime` does not take.
_NAMED_UTC = re.compile(r"(?:UTC|GMT)([+-][0-9:]+)?")


@dataclass(frozen=True)
class DateFormat:
    """A declared format of calendar dates.

    Attributes
    ----------
    declared
        The format as the file writes it, such as "dd/MM/yyyy".
    directives
        The same format for `strptime`, such as "%d/%m/%Y".
    """

    declared: str
    directives: str

    def to_iso(self, cell: str) -> str:
        """Rewrite a cell as an ISO date, or raise a ValueError if it does not fit the format."""
        if "%z" in self.directives:
            cell = _NAMED_UTC.sub(lambda zone: zone[1] or "Z", cell)
        moment = datetime.strptime(cell, self.directives)
        if "%H" not in self.directives and "%I" not in self.directives:
            return moment.date().isoformat()
        return moment.isoformat(" ", "microseconds" if "%f" in self.directives else "seconds")


def parse_date_format(declared: str) -> DateFormat | None:
    """Translate a format such as "dd/MM/yyyy".

    Return None unless it gives a year and a time within it, each once and in known letters. So
    "HH:mm" gives None, and so does the common slip "yyyy-mm-dd", in which mm means minutes.
    """
    pieces = []
    fields = []
    for match in _PIECE.finditer(declared):
        piece = match[0]
        if match[1] is None:
            literal = _LITERAL_QUOTE.sub(r"\1", piece)
            pieces.append(literal.replace("%", "%%"))
            continue
        runs = [piece[:length] for length in range(_LONGEST_RUN, 0, -1)]
        directive = next((_DIRECTIVES[run] for run in runs if run in _DIRECTIVES), None)
        if directive is None:
            return None
        pieces.append(directive)
        fields.append(match[1])
    if "a" not in fields:
        # Without AM or PM, the author of hh meant the hours of the whole day.
        pieces = ["%H" if piece == "%I" else piece for piece in pieces]
    directives = [piece for piece in pieces if piece in _DIRECTIVES.values()]
    is_calendar_date = "y" in fields and ("M" in fields or "D" in fields)
    if not is_calendar_date or len(set(directives)) < len(directives):
        return None
    return DateFormat(declared, "".join(pieces))
