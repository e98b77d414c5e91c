"""Finding a fitted model's columns in a later file: by name, or else by position."""

import numpy as np

from elmctl.data.encoding import Encoding
from elmctl.tables.names import matching_columns
from elmctl.tables.table import Table
from elmctl.text import counted, listed, quoted, suggest_name

_ROWS_CHECKED_FOR_INDEX = 100


def possible_numbered_headers(encoding: Encoding) -> dict[tuple[str, ...], bool]:
    """Return the headers such as `0,1,2` that pandas may add to a file like the training file.

    If the training file had no header, rows that have since been through pandas come with the
    column numbers as one. That line must not be mistaken for data. Each possible header maps to
    whether it could also be a real row, because all its numbers lie within the training ranges.
    """
    if encoding.has_header:
        return {}
    training_ranges = encoding.ranges
    training_positions = {name: position for position, name in enumerate(encoding.columns)}
    could_be_row = {}
    for names in _expected_layouts(encoding):
        ranges = [training_ranges.get(name, (-np.inf, np.inf)) for name in names]
        # Without the targets, the other columns are either renumbered or keep their numbers.
        renumbered = list(range(len(names)))
        original = [training_positions[name] for name in names]
        for numbers in (renumbered, original):
            header = tuple(map(str, numbers))
            pairs = zip(numbers, ranges, strict=True)
            could_be_row[header] = all(low <= number <= high for number, (low, high) in pairs)
    return could_be_row


def _expected_layouts(encoding: Encoding) -> tuple[list[str], list[str]]:
    """Return the columns that a later file may have: the training file's, or those less targets."""
    columns = list(encoding.columns)
    return columns, [name for name in columns if name not in encoding.target_columns]


def locate_columns(table: Table, encoding: Encoding, names: list[str]) -> dict[str, int]:
    """Return the index in `table` of each of these columns of the model's training file.

    They are matched by name if both files have names, or if this file's header has all the `names`.
    Otherwise they are matched by position. An `InputError` is raised if that fails.
    """
    has_all_names = table.layout.header is not None and set(names) <= set(table.names)
    both_have_names = encoding.has_header and table.layout.names_its_columns
    if has_all_names or both_have_names:
        return _locate_by_name(table, encoding, names)
    return _locate_by_position(table, encoding, names)


def _locate_by_name(table: Table, encoding: Encoding, names: list[str]) -> dict[str, int]:
    """Return the index in `table` of each named column, allowing other letter case or spacing.

    An `InputError` is raised unless each name matches exactly one column.
    """
    training_names = set(encoding.columns)
    matches = {}
    for name in names:
        # If training had both `Size` and `size`, then neither may stand in for the other.
        other_names = training_names - {name}
        candidates = matching_columns(name, table.names)
        matches[name] = [index for index in candidates if table.names[index] not in other_names]

    unmatched = [name for name in names if len(matches[name]) != 1]
    if unmatched:
        new_names = [name for name in table.names if name not in training_names]
        hint = suggest_name(unmatched[0], new_names, "It has") if new_names else ""
        hint = hint.replace("Did you mean", "Is it")
        raise table.source.error(
            f"no column {listed(map(quoted, unmatched))}, which the model needs. "
            f"Add or rename {'it' if len(unmatched) == 1 else 'them'}. {hint}".strip()
        )
    header = table.layout.header or []
    for name in names:
        # A repeated name is fine if training repeated it too, in which case it has `name_2`.
        if header.count(name) > 1 and f"{name}_2" not in training_names:
            raise table.source.error(f"more than one column is named {quoted(name)}. Keep one.")
    return {name: indices[0] for name, indices in matches.items()}


def _locate_by_position(table: Table, encoding: Encoding, names: list[str]) -> dict[str, int]:
    """Return the index in `table` of each named column, assuming the training file's column order.

    The file must be as wide as the training file, with or without its targets, or an `InputError`
    is raised. The saved index of a DataFrame does not count.
    """
    header = table.layout.header
    indices = [i for i in range(len(table.names)) if table.layout.types.get(i) != "index"]
    starts_with_index = header is not None and len(header) > 1 and header[0] in ("", "Unnamed: 0")
    if starts_with_index:
        indices = indices[1:]
    for layout in _expected_layouts(encoding):
        if len(layout) != len(indices) or not set(names) <= set(layout):
            continue
        if encoding.has_header or header:
            table.note("matched the columns by position, as in the training file.")
        if len(layout) == len(encoding.columns):
            _note_possible_index(table, indices[0], layout[0], encoding)
        return {name: index for name, index in zip(layout, indices, strict=True) if name in names}
    raise table.source.error(
        f"has {counted(len(table.names), 'column')} and no header with the model's names, while "
        f"the training file had {len(encoding.columns)}. "
        f"Add a header line with {listed(map(quoted, names))}."
    )


def _note_possible_index(table: Table, column: int, input_name: str, encoding: Encoding) -> None:
    """Warn if the file's first column, which was matched to a numeric input, counts 0, 1, 2, ...

    A file with a row index and no target is as wide as the training file, so matching by position
    would silently shift every input by one column.
    """
    numbers = table.plain_numbers(column)
    if input_name in encoding.ranges and numbers is not None and len(numbers) > 2:
        head = numbers[:_ROWS_CHECKED_FOR_INDEX]
        if np.array_equal(head, np.arange(len(head))):
            table.note("the first column counts from 0, and is used; remove it if it is an index.")
