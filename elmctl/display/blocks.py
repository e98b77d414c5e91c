"""The blocks from which a page of output is built, whatever format it is printed in.

A page is a sequence of blocks. `terminal.py`, `markdown.py`, `latex.py` and `report/html.py` each
lay a page out in their format. Blocks hold plain text, and escaping is left to those modules.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

# From this size on, a number is too long to be written out, and gets an exponent.
MIN_NUMBER_WITH_EXPONENT = 1e9


@dataclass(frozen=True)
class Grid:
    """A table of text.

    Attributes
    ----------
    header, rows
        The title of each column, and the cells of each row.
    align
        A character for each column: "<" aligns text to the left, and ">" numbers to the right. A
        terminal shortens only text columns to make a table fit.
    marked_rows
        The indices of the rows to highlight, such as the selected step or the best setting.
    bold_column
        The column with the value for which rows are marked. LaTeX sets only this cell of a marked
        row in bold, or the whole row if this is None.
    group_starts
        The indices of the rows that start a group. LaTeX draws a line above each.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    marked_rows: Collection[int] = ()
    bold_column: int | None = None
    group_starts: Collection[int] = ()


@dataclass(frozen=True)
class Facts:
    """A list of labelled lines, such as ("Task", "regression")."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Drawing:
    """A plot made of characters. A terminal shows it unwrapped, and other formats leave it out."""

    text: str


# A plain string is a paragraph, whose line breaks are kept.
Block = Grid | Facts | Drawing | str


def format_number(value: float | None, digits: int = 5) -> str:
    """Format a number with `digits` significant digits, trailing zeros included.

    With 5 digits, 0.5 becomes "0.50000" and 1e-9 becomes "1.0000e-09". A number below a billion
    with more digits than that before the point is written out, as in "1234567". None becomes "-".
    """
    if value is None:
        return "-"
    if value == 0:
        return "0"
    if 10**digits <= abs(value) < MIN_NUMBER_WITH_EXPONENT:
        return f"{value:.0f}"
    # The "#" keeps trailing zeros, but also leaves a bare point, as in "12345.".
    return f"{value:#.{digits}g}".rstrip(".")
