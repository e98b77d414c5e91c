"""Column names: making them unique, and finding the one that the user means."""

import re
import unicodedata
from collections.abc import Sequence

from elmctl.text import counted, listed, quoted, suggestion


class NoSuchColumn(LookupError):
    """The message is ready for the user, but for the file's name."""


def folded(name: str) -> str:
    """Equal for names that differ in letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def name_words(name: str) -> set[str]:
    """`customerID` and `customer_id` both hold the word id."""
    return set(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def positional_name(index: int) -> str:
    return f"column_{index + 1}"


def unique_names(header: Sequence[str]) -> list[str]:
    """Blank names become column_N, and the second `x` becomes `x_2`."""
    names: dict[str, None] = {}
    written = set(header)
    for index, cell in enumerate(header):
        name = base = " ".join(cell.split("\n")) or positional_name(index)
        copy = 1
        while name in names or (name != cell and name in written):
            copy += 1
            name = f"{base}_{copy}"
        names[name] = None
    return list(names)


def matching(name: str, names: Sequence[str]) -> list[int]:
    """The columns of exactly this name or, failing that, of nearly this name."""
    if name in names:
        return [names.index(name)]
    # The second form undoes the apostrophe that keeps a written name from being a formula.
    wanted = folded(name)
    return [i for i, other in enumerate(names) if folded(other) in (wanted, "'" + wanted)]


def find_column(reference: int | str, names: Sequence[str]) -> int:
    """The index of a column given by name, or by position from 1."""
    found = matching(str(reference), names)
    if isinstance(reference, int) and 1 <= reference <= len(names):
        if found and found != [reference - 1]:
            raise NoSuchColumn(
                f"has a column named {reference}, and another at position {reference}. Write "
                f'"{reference}" for the one, or "{names[reference - 1]}" for the other.'
            )
        return reference - 1
    if len(found) == 1:
        return found[0]
    if found:
        raise NoSuchColumn(f"has {listed(quoted(names[i]) for i in found)}. Spell out which one.")
    if isinstance(reference, int):
        raise NoSuchColumn(
            f"has {counted(len(names), 'column')}, counted from 1, so none at {reference}."
        )
    hint = suggestion(reference, names, "Its columns")
    if len(names) == 1 and re.search(r"\W", names[0]):
        hint = (
            f"Its one column is {quoted(names[0])}: set data.delimiter, or remove the quotes "
            "around whole lines."
        )
    elif names[0] == positional_name(0) and names[-1] == positional_name(len(names) - 1):
        hint = "No header was found: give a position from 1, or set data.header to its line."
    raise NoSuchColumn(f"has no column {quoted(reference)}. {hint}")
