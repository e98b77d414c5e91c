"""Putting the user's own words into messages safely."""

import difflib
import re
from collections.abc import Iterable

# Control characters, and the marks that reorder or break a line on screen.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line, with control characters spelt out as escapes."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def quoted(value: object, longest: int = 60) -> str:
    text = str(value)
    return f"'{printable(text if len(text) <= longest else text[: longest - 3] + '...')}'"


def listed(items: Iterable[object], most: int = 8, total: int = 0) -> str:
    """`total` is for items that are only the first of many."""
    texts = [str(item) for item in items]
    more = max(total, len(texts)) - len(texts[:most])
    named = ", ".join(texts[:most])
    return f"{named} and {more} more" if more else named


def plural(noun: str, number: int) -> str:
    return noun if number == 1 else noun + "s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {plural(noun, number)}"


def other_cells(cells: int) -> str:
    """What follows the first of so many cells in a message."""
    return f" (and {counted(cells - 1, 'more cell')})" if cells > 1 else ""


def byte_size(number: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if number >= size:
            return f"{number / size:,.1f} {unit}"
    return f"{number / 1e3:.0f} kB"


def suggestion(wrong: str, valid: Iterable[str], kind: str = "Choose from") -> str:
    """The nearest valid name as a question, or else the list of them."""
    by_folded = {name.casefold(): name for name in valid}
    if nearest := difflib.get_close_matches(wrong[:200].casefold(), by_folded, n=1):
        return f"Did you mean {quoted(by_folded[nearest[0]])}?"
    return f"{kind}: {listed(map(printable, by_folded.values()), 20)}."
