"""Column names: making them unique, and finding the one that the user means."""

import re
import unicodedata
from collections.abc import Sequence

from elmctl.text import counted, escape_surrogates, listed, quoted, suggest_name


class NoSuchColumn(LookupError):
    """A name or position picks no single column. The message is worded to follow a file's name."""


def fold_name(name: str) -> str:
    """Return a key that is equal for names that differ only in case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", escape_surrogates(name)).casefold().split())


def name_words(name: str) -> set[str]:
    """Return the words in a column name, in lower case and without digits.

    Both `customerID` and `customer_id` give the words "customer" and "id".
    """
    camel_case_split = re.sub("(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[^\W\d_]+", camel_case_split.lower()))


def positional_name(index: int) -> str:
    """Return the name for a column that has none: column_1 for the one at index 0."""
    return f"column_{index + 1}"


def unique_names(header: Sequence[str]) -> list[str]:
    """Return a distinct name on one line for each cell of a header.

    An empty name becomes column_N, and the second `x` becomes `x_2`. A name that is made up in
    this way never takes one that the header has elsewhere: x, x, x_2 becomes x, x_3, x_2.
    """
    names: dict[str, None] = {}  # used as a set that keeps its order
    written_names = set(header)
    for index, cell in enumerate(header):
        base_name = escape_surrogates(cell).replace("\n", " ") or positional_name(index)
        name = base_name
        suffix = 1
        while name in names or (name != cell and name in written_names):
            suffix += 1
            name = f"{base_name}_{suffix}"
        names[name] = None
    return list(names)


def matching_columns(name: str, names: Sequence[str]) -> list[int]:
    """Return the indices of the columns that `name` may refer to.

    An exact match is the only result. Without one, the result holds all columns whose names differ
    from `name` just in case, spacing or Unicode form.
    """
    if name in names:
        return [names.index(name)]
    key = fold_name(name)
    # A name such as =x is written to CSV as '=x, so that no spreadsheet runs it as a formula.
    accepted_keys = (key, "'" + key)
    return [index for index, other in enumerate(names) if fold_name(other) in accepted_keys]


def find_column(reference: int | str, names: Sequence[str]) -> int:
    """Return the index, from 0, of the column that the user refers to.

    Parameters
    ----------
    reference
        A column's name, or its position from 1. A number that is no position in the table, such
        as 2024, is tried as a name.
    names
        The names of all columns.

    Raises
    ------
    NoSuchColumn
        If no column fits the reference, or more than one does.
    """
    matches = matching_columns(str(reference), names)
    if isinstance(reference, int) and 1 <= reference <= len(names):
        if matches and matches != [reference - 1]:
            raise NoSuchColumn(
                f"has a column named {reference}, and another at position {reference}. Write "
                f'"{reference}" for the one, or "{names[reference - 1]}" for the other.'
            )
        return reference - 1
    if len(matches) == 1:
        return matches[0]
    if matches:
        candidates = listed(quoted(names[index]) for index in matches)
        raise NoSuchColumn(f"has {candidates}. Spell out which one.")
    if isinstance(reference, int):
        raise NoSuchColumn(
            f"has {counted(len(names), 'column')}, counted from 1, so none at {reference}."
        )
    advice = _advice_on_unknown_name(reference, names)
    raise NoSuchColumn(f"has no column {quoted(reference)}. {advice}")


def _advice_on_unknown_name(name: str, names: Sequence[str]) -> str:
    """Return a sentence on the likeliest reason why `name` is not among a table's column names.

    A single column with punctuation or spaces in its name points to a wrong delimiter, and names
    such as column_1 point to a missing header. Otherwise the name is probably misspelt.
    """
    if len(names) == 1 and re.search(r"\W", names[0]):
        return (
            f"Its one column is {quoted(names[0])}: set data.delimiter, or remove the quotes "
            "around whole lines."
        )
    if names[0] == positional_name(0) and names[-1] == positional_name(len(names) - 1):
        return "No header was found: give a position from 1, or set data.header to its line."
    return suggest_name(name, names, "Its columns")
