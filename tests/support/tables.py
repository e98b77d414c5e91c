"""One small table, and functions that write variants of it and read them back."""

from pathlib import Path

import numpy as np

from elmctl.config.schema import Data
from elmctl.data.columns.labels import MISSING, Labels
from elmctl.data.training_table import read_training_table
from elmctl.storage.budget import MemoryBudget

HEADER = ["größe", "depth", "city", "load"]
ROWS = [
    [
        f"{(n * 37 % 101) / 8:.3f}".rstrip("0") + "1",
        str(n * n % 17 - 5),
        ["Köln", "New York", "Oslo"][n % 3],
        f"{n * 131 % 97 * 41.25 - 900:.2f}",
    ]
    for n in range(1, 41)
]


def table_text(rows=ROWS, header=HEADER, delimiter=",", cell=lambda text: text):
    """Return the rows as delimited text, with `cell` applied to each cell.

    An empty `header` leaves the header line out.
    """
    return "".join(delimiter.join(map(cell, row)) + "\n" for row in [header, *rows] if row)


CLEAN = table_text()


def read_table(content, target="load", **settings):
    """Write the text or bytes to table.csv, and read that file as a training table."""
    Path("table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_file("table.csv", target, **settings)


def read_file(path, target="load", memory_limit=None, **settings):
    """Read a file as a training table. `settings` are keys of the config's data section."""
    data = Data.model_validate({"path": path, "target": target, **settings})
    return read_training_table(data, MemoryBudget.from_limit(memory_limit))


def cells(column):
    """Return a column's values as a list, with None for a missing cell."""
    values = column.values
    if isinstance(values, Labels):
        return [None if code == MISSING else values.names[code] for code in values.codes[:]]
    return [None if np.isnan(value) else value for value in values[:]]


def used_cells(table):
    """Return the cells of each input and target column of a training table."""
    return [cells(column) for column in table.columns if column.role in ("input", "target")]


def notes(table):
    """Return the notes that reading a training table gave, one a line."""
    return "\n".join(table.source.notes)


def with_column(values, name="extra", delimiter=","):
    """Return the table's text with one more column in front. `values` repeat to fill it."""
    rows = [[values[number % len(values)], *row] for number, row in enumerate(ROWS)]
    return table_text(rows, [name, *HEADER], delimiter)


def with_line(number, line, text=CLEAN):
    """Return `text` with `line` inserted so that it gets this number, counted from 1."""
    lines = text.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])
