"""Lays a page out as plain text for a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.cells import cell_len, set_cell_size

from elmctl.display.blocks import Block, Drawing, Facts, Grid
from elmctl.display.console import BOLD, BOLD_GREEN, PAGE_WIDTH, apply_style, wrap_text
from elmctl.text import printable

# A text column is never cut below this width, even if its table then overflows the page.
MIN_SHORTENED_WIDTH = 12

_COLUMN_GAP = "  "
_ROW_MARK = "* "
_ELLIPSIS = "..."


def as_terminal(blocks: Sequence[Block]) -> str:
    """Return a page as text, with a blank line between blocks and styles if stdout shows them."""
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            parts.append(_format_table(block))
        elif isinstance(block, Facts):
            parts.append(_format_facts(block))
        elif isinstance(block, Drawing):
            # The star in a drawing is the selected step, or the forecast.
            parts.append(block.text.replace("*", apply_style("*", BOLD_GREEN, sys.stdout)))
        else:
            parts.append("\n".join(wrap_text(printable(line), "  ") for line in block.split("\n")))
    return "\n\n".join(parts) + "\n"


def stream_terminal_table(make_chunks: Callable[[], Iterable[Grid]]) -> Iterator[str]:
    """Yield one long table piece by piece and without styles, never holding all of it in memory.

    `make_chunks` returns grids that each hold a chunk of the rows. It is called twice: once to
    measure the columns, and once to lay them out.
    """
    widths_by_chunk = [_content_widths(grid) for grid in make_chunks()]
    widths = [max(column) for column in zip(*widths_by_chunk, strict=True)]
    for index, grid in enumerate(make_chunks()):
        header, *rows = _table_lines(grid, widths)
        lines = [header, *rows] if index == 0 else rows
        yield "\n".join(lines) + "\n"


def _format_facts(facts: Facts) -> str:
    """Return the labels in one column, and their wrapped texts in a second column."""
    label_width = max(len(label) for label, _ in facts.pairs) + len(_COLUMN_GAP)
    return "\n".join(
        wrap_text(label.ljust(label_width) + printable(text), " " * label_width)
        for label, text in facts.pairs
    )


def _format_table(grid: Grid) -> str:
    """Return a table as aligned text, with its header and its marked rows in bold."""
    header, *rows = _table_lines(grid, _content_widths(grid))
    lines = [apply_style(header, BOLD, sys.stdout)]
    for index, row in enumerate(rows):
        lines.append(apply_style(row, BOLD, sys.stdout) if index in grid.marked_rows else row)
    return "\n".join(lines)


def _content_widths(grid: Grid) -> list[int]:
    """Return the width on screen of the widest cell in each column, the header included."""
    columns = zip(grid.header, *grid.rows, strict=True)
    return [max(cell_len(printable(cell)) for cell in column) for column in columns]


def _table_lines(grid: Grid, content_widths: list[int]) -> list[str]:
    """Return a line for the header and one for each row, with a star before each marked row.

    The columns get their `content_widths`, unless text must be cut for the table to fit the page.
    """
    margin = " " * len(_ROW_MARK) if grid.marked_rows else ""
    widths = _shrink_text_columns(content_widths, grid.align, PAGE_WIDTH - len(margin))

    def format_row(prefix: str, cells: Sequence[str]) -> str:
        fitted_cells = map(_fit_cell, map(printable, cells), widths, grid.align)
        return (prefix + _COLUMN_GAP.join(fitted_cells)).rstrip()

    lines = [format_row(margin, grid.header)]
    for index, row in enumerate(grid.rows):
        lines.append(format_row(_ROW_MARK if index in grid.marked_rows else margin, row))
    return lines


def _shrink_text_columns(widths: list[int], align: str, max_table_width: int) -> list[int]:
    """Return the column widths, with the widest text columns narrowed until the table fits.

    Text columns are those with "<" in `align`. Columns of numbers are never narrowed, and text
    keeps a minimum width, so the table may still be too wide.
    """
    widths = list(widths)
    text_columns = [column for column, side in enumerate(align) if side == "<"]
    gaps = len(_COLUMN_GAP) * (len(widths) - 1)
    while text_columns and sum(widths) + gaps > max_table_width:
        widest = max(text_columns, key=lambda column: widths[column])
        if widths[widest] <= MIN_SHORTENED_WIDTH:
            break
        widths[widest] -= 1
    return widths


def _fit_cell(cell: str, width: int, side: str) -> str:
    """Cut or pad a cell to `width` on screen, aligned left if `side` is "<" and right otherwise."""
    if cell_len(cell) > width:
        return set_cell_size(cell, width - len(_ELLIPSIS)) + _ELLIPSIS
    padding = " " * (width - cell_len(cell))
    return cell + padding if side == "<" else padding + cell
