"""Lining a later file of a table up with the first."""

from collections.abc import Sequence

from elmctl.tables.formats.protocol import Layout, TableFile
from elmctl.tables.names import folded
from elmctl.tables.notation import as_number
from elmctl.tables.source import Source
from elmctl.text import listed, quoted


def column_places(source: Source, layout: Layout, first: TableFile) -> Sequence[int]:
    """Where each column of the first file stands in this one."""
    width, names, first_names = first.layout.width, layout.names, first.layout.names
    if layout.header is None and layout.width == width:
        source.note("no header line, so the columns are taken in the first file's order.")
        return range(width)
    for spelt in (str, folded):
        places = {spelt(name): place for place, name in enumerate(names)}
        if len(places) == layout.width == width and places.keys() == set(map(spelt, first_names)):
            return [places[spelt(name)] for name in first_names]
    faults = []
    if lacking := [quoted(name) for name in first_names if name not in names]:
        faults.append(f"lacks {listed(lacking, 4)}")
    if surplus := [quoted(name) for name in names if name not in first_names]:
        faults.append(f"has {listed(surplus, 4)}")
    raise source.error(
        f"{' and '.join(faults)}, unlike {first.source.name}. "
        "Give all files the same columns and delimiter, or narrow the pattern."
    )


def refuse_another_decimal_mark(file: TableFile, first: TableFile) -> None:
    """Beside a file with 0,25 the 1.234 of this one would pass for a thousand times as much."""
    marks, first_marks = _marks(file.layout), _marks(first.layout)
    if marks and first_marks and marks.isdisjoint(first_marks):
        raise file.source.error(
            f"its numbers hold {quoted(min(marks))} where those of {first.source.name} "
            f"hold {quoted(min(first_marks))}. Save both with one decimal mark; if they have "
            "one, name it under data.decimal."
        )


def _marks(layout: Layout) -> set[str]:
    """The signs that stand within the numbers of the first rows."""
    cells = (cell for row in layout.sample[:20] for cell in row if as_number(cell))
    return {",", "."}.intersection("".join(cells))
