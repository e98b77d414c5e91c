"""Finding a model's columns in a further file: by name, or else by position."""

import numpy as np

from elmctl.data.encoding import Encoding
from elmctl.tables.names import matching
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted, suggestion


def column_numbers(encoding: Encoding) -> dict[tuple[str, ...], bool]:
    """The headers that pandas gives a file without one, and whether each could be a row too."""
    found, known = {}, encoding.ranges
    for order in () if encoding.has_header else _orders(encoding):
        ranges = [known.get(name, (-np.inf, np.inf)) for name in order]
        places = {name: place for place, name in enumerate(encoding.columns)}
        for numbers in (range(len(order)), [places[name] for name in order]):
            fits = all(low <= n <= high for n, (low, high) in zip(numbers, ranges, strict=True))
            found[tuple(map(str, numbers))] = fits
    return found


def _orders(encoding: Encoding) -> tuple[list[str], list[str]]:
    """The training file's columns, with and without the targets."""
    columns = list(encoding.columns)
    return columns, [name for name in columns if name not in encoding.target_columns]


def locate(table: Table, encoding: Encoding, names: list[str]) -> dict[str, int]:
    named = table.layout.header is not None and set(names) <= set(table.names)
    if not named and not (encoding.has_header and table.layout.names_its_columns):
        return _by_position(table, encoding, names)
    # A column that the model knows by its exact name is no stand-in for another.
    known = set(encoding.columns)
    found = {
        name: [i for i in matching(name, table.names) if table.names[i] not in known - {name}]
        for name in names
    }
    if lacking := [name for name in names if len(found[name]) != 1]:
        strangers = [name for name in table.names if name not in known]
        hint = suggestion(lacking[0], strangers, "It has") if strangers else ""
        hint = hint.replace("Did you mean", "Is it")
        raise table.source.error(
            f"no column {listed(map(quoted, lacking))}, which the model needs. "
            f"Add or rename {'it' if len(lacking) == 1 else 'them'}. {hint}".strip()
        )
    header = table.layout.header or []
    for name in names:
        if header.count(name) > 1 and f"{name}_2" not in known:
            raise table.source.error(f"more than one column is named {quoted(name)}. Keep one.")
    return {name: indices[0] for name, indices in found.items()}


def _by_position(table: Table, encoding: Encoding, names: list[str]) -> dict[str, int]:
    header, types = table.layout.header, table.layout.types
    places = [place for place in range(len(table.names)) if types.get(place) != "index"]
    if header and header[0] in ("", "Unnamed: 0") and header[1:]:  # the index of a DataFrame
        places = places[1:]
    for order in _orders(encoding):
        if len(order) == len(places) and set(names) <= set(order):
            if encoding.has_header or header:
                table.note("matched the columns by position, as in the training file.")
            if len(order) == len(encoding.columns):
                _note_row_numbers(table, places[0], order[0], encoding)
            return {name: place for name, place in zip(order, places, strict=True) if name in names}
    raise table.source.error(
        f"has {counted(len(table.names), 'column')} and no header with the model's names, while "
        f"the training file had {len(encoding.columns)}. "
        f"Add a header line with {listed(map(quoted, names))}."
    )


def _note_row_numbers(table: Table, place: int, name: str, encoding: Encoding) -> None:
    """An index in front of the inputs makes a file as wide as one with its target."""
    numbers = table.plain_numbers(place)
    if name in encoding.ranges and numbers is not None and len(numbers) > 2:
        head = numbers[:100]
        if np.array_equal(head, np.arange(len(head))):
            table.note("the first column counts from 0, and is used; remove it if it is an index.")
