"""Blocks laid out for a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.cells import cell_len, set_cell_size

from elmctl.display.blocks import Block, Drawing, Facts, Grid
from elmctl.display.console import WIDTH, styled, wrapped
from elmctl.text import printable


def as_terminal(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            parts.append(_terminal_grid(block, _widths(block), plain=False))
        elif isinstance(block, Facts):
            width = max(len(label) for label, _ in block.pairs) + 2
            lines = (
                wrapped(label.ljust(width) + printable(text), " " * width)
                for label, text in block.pairs
            )
            parts.append("\n".join(lines))
        elif isinstance(block, Drawing):
            parts.append(block.text.replace("*", styled("*", "1;32", sys.stdout)))
        else:
            parts.append("\n".join(wrapped(printable(line), "  ") for line in block.split("\n")))
    return "\n\n".join(parts) + "\n"


def long_terminal(parts: Callable[[], Iterable[Grid]]) -> Iterator[str]:
    """One plain grid from its parts, which are made twice: first for the widths."""
    widths = [max(column) for column in zip(*map(_widths, parts()), strict=True)]
    for number, grid in enumerate(parts()):
        text = _terminal_grid(grid, list(widths), plain=True) + "\n"
        yield text.partition("\n")[2] if number else text  # the header stands once


def _widths(grid: Grid) -> list[int]:
    columns = zip(grid.header, *grid.rows, strict=True)
    return [max(cell_len(printable(cell)) for cell in column) for column in columns]


def _terminal_grid(grid: Grid, widths: list[int], plain: bool) -> str:
    table = [[printable(cell) for cell in row] for row in (grid.header, *grid.rows)]
    margin = 2 if grid.marked else 0
    texts = [column for column, side in enumerate(grid.align) if side == "<"]
    while texts and margin + sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        widest = max(texts, key=lambda column: widths[column])
        if widths[widest] <= 12:
            break
        widths[widest] -= 1

    def fitted(cell: str, width: int, side: str) -> str:
        if cell_len(cell) > width:
            return set_cell_size(cell, width - 3) + "..."
        padding = " " * (width - cell_len(cell))
        return cell + padding if side == "<" else padding + cell

    lines = []
    for number, row in enumerate(table, start=-1):
        star = "* " if number in grid.marked else " " * margin
        line = (star + "  ".join(map(fitted, row, widths, grid.align))).rstrip()
        lines.append(
            styled(line, "1", sys.stdout) if number in (-1, *grid.marked) and not plain else line
        )
    return "\n".join(lines)
