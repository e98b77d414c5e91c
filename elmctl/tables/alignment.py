"""Checking that a later file of a table fits the first file, and matching up their columns."""

from collections.abc import Sequence

from elmctl.tables.formats.protocol import Layout, TableFile
from elmctl.tables.names import fold_name
from elmctl.tables.notation import as_number
from elmctl.tables.source import Source
from elmctl.text import listed, quoted

# The decimal marks of two files are compared on this many of their first rows.
_ROWS_COMPARED = 20


def column_places(source: Source, layout: Layout, first_file: TableFile) -> Sequence[int]:
    """Return, for each column of a table's first file, its index in a later file.

    Columns are matched by their exact names or, failing that, without regard to case and spacing.
    A later file without a header is taken to have the first file's order, with a note.

    Parameters
    ----------
    source, layout
        Those of the later file.
    first_file
        The file that gives the table its columns.

    Raises
    ------
    InputError
        If the two files do not have the same columns.
    """
    width = first_file.layout.width
    if layout.header is None and layout.width == width:
        source.note("no header line, so the columns are taken in the first file's order.")
        return range(width)
    names = layout.names
    first_names = first_file.layout.names
    for to_key in (str, fold_name):
        place_by_key = {to_key(name): place for place, name in enumerate(names)}
        first_keys = [to_key(name) for name in first_names]
        if len(place_by_key) == layout.width == width and place_by_key.keys() == set(first_keys):
            return [place_by_key[key] for key in first_keys]
    faults = []
    if lacking := [quoted(name) for name in first_names if name not in names]:
        faults.append(f"lacks {listed(lacking, 4)}")
    if surplus := [quoted(name) for name in names if name not in first_names]:
        faults.append(f"has {listed(surplus, 4)}")
    raise source.error(
        f"{' and '.join(faults)}, unlike {first_file.source.name}. "
        "Give all files the same columns and delimiter, or narrow the pattern."
    )


def refuse_another_decimal_mark(file: TableFile, first_file: TableFile) -> None:
    """Raise an InputError if one file's numbers hold only points, and the other's only commas.

    A table is read under one decimal mark. After a first file with 0,25, the 1.234 of a later
    file would be read as 1234.
    """
    marks = _marks_in_numbers(file.layout)
    first_marks = _marks_in_numbers(first_file.layout)
    if marks and first_marks and marks.isdisjoint(first_marks):
        raise file.source.error(
            f"its numbers hold {quoted(min(marks))} where those of {first_file.source.name} "
            f"hold {quoted(min(first_marks))}. Save both with one decimal mark; if they have "
            "one, name it under data.decimal."
        )


def _marks_in_numbers(layout: Layout) -> set[str]:
    """Return which of "," and "." occur within the numbers of a file's first rows."""
    characters: set[str] = set()
    for row in layout.sample[:_ROWS_COMPARED]:
        characters.update("".join(cell for cell in row if as_number(cell)))
    return characters & {",", "."}
