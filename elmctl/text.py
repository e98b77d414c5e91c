"""Formatting names, lists and numbers for messages. Text from the user is made safe to print."""

import difflib
import re
from collections.abc import Iterable

# This matches control characters, surrogates, and the marks that reorder or break a line on screen.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ELLIPSIS = "..."
# Only this many characters of a wrong name are compared, because fuzzy matching is slow.
_MAX_COMPARED_LENGTH = 200
_MAX_LISTED_CHOICES = 20


def printable(text: str) -> str:
    """Return the text as one line that is safe for a terminal, with control characters escaped."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def escape_surrogates(text: str) -> str:
    """Return the text with each lone surrogate, which UTF-8 cannot hold, as a backslash escape.

    Python puts such a character in place of each byte that it could not decode.
    """
    return text.encode("utf-8", "backslashreplace").decode()


def quoted(value: object, max_length: int = 60) -> str:
    """Return a value in single quotes for a message, with control characters escaped.

    Text of more than `max_length` characters is cut to that length, and ends in "...".
    """
    text = str(value)
    if len(text) > max_length:
        text = text[: max_length - len(_ELLIPSIS)] + _ELLIPSIS
    return f"'{printable(text)}'"


def listed(items: Iterable[object], max_items: int = 8, total: int = 0) -> str:
    """Join items with commas and count those that are left out, as in "a, b and 3 more".

    Parameters
    ----------
    items
        The things to list. Each is converted with `str`, and is neither quoted nor escaped.
    max_items
        The largest number of items to spell out.
    total
        The full number of items, if `items` holds only the first few of them.
    """
    texts = [str(item) for item in items]
    spelt_out = texts[:max_items]
    left_out = max(total, len(texts)) - len(spelt_out)
    joined = ", ".join(spelt_out)
    return f"{joined} and {left_out} more" if left_out else joined


def plural(noun: str, number: int) -> str:
    """Return the noun with an "s" added, unless `number` is 1."""
    return noun if number == 1 else noun + "s"


def counted(number: int, noun: str) -> str:
    """Return a number followed by its noun, as in "1 row" or "1,200 rows"."""
    return f"{number:,} {plural(noun, number)}"


def more_cells_suffix(cell_count: int) -> str:
    """Return a suffix such as " (and 4 more cells)" for a message that shows one cell of several.

    `cell_count` includes the cell that is shown. If that is the only one, the suffix is empty.
    """
    if cell_count > 1:
        return f" (and {counted(cell_count - 1, 'more cell')})"
    return ""


def format_bytes(byte_count: float) -> str:
    """Format a number of bytes in decimal units, as in "250 kB" or "1.5 GB"."""
    for unit, unit_bytes in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if byte_count >= unit_bytes:
            return f"{byte_count / unit_bytes:,.1f} {unit}"
    return f"{byte_count / 1e3:.0f} kB"


def suggest_name(wrong: str, valid: Iterable[str], list_intro: str = "Choose from") -> str:
    """Return a sentence that helps the user to correct a name that is not valid.

    If one of the `valid` names is close to `wrong`, ignoring case, the sentence is "Did you mean
    'name'?". Otherwise it lists the valid names after the words of `list_intro`.
    """
    by_folded_name = {name.casefold(): name for name in valid}
    folded_wrong = wrong[:_MAX_COMPARED_LENGTH].casefold()
    if nearest := difflib.get_close_matches(folded_wrong, by_folded_name, n=1):
        return f"Did you mean {quoted(by_folded_name[nearest[0]])}?"
    choices = listed(map(printable, by_folded_name.values()), _MAX_LISTED_CHOICES)
    return f"{list_intro}: {choices}."
