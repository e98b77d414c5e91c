"""A result for people to read, laid out for a terminal or as Markdown."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len, set_cell_size

from elmctl.display.console import WIDTH, styled, wrapped
from elmctl.text import printable


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # < or > for each column; only columns of text, <, are ever shortened
    marked: int | None = None  # the row that gets a star


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Drawing:
    """Lines that stand as they are, on a terminal only."""

    text: str


Block = Grid | Facts | Drawing | str


def figure(value: float | None, digits: int = 5) -> str:
    """Significant digits, so that neither 1e-9 nor 1e9 is lost."""
    if value is None:
        return "-"
    if 10**digits <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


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
        yield _terminal_grid(grid, list(widths), plain=True).split("\n", bool(number))[-1] + "\n"


def long_markdown(parts: Iterable[Grid]) -> Iterator[str]:
    for number, grid in enumerate(parts):
        yield as_markdown([grid]).split("\n", 2 if number else 0)[-1]


def _widths(grid: Grid) -> list[int]:
    columns = zip(grid.header, *grid.rows, strict=True)
    return [max(cell_len(printable(cell)) for cell in column) for column in columns]


def _terminal_grid(grid: Grid, widths: list[int], plain: bool) -> str:
    table = [[printable(cell) for cell in row] for row in (grid.header, *grid.rows)]
    margin = 0 if grid.marked is None else 2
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
        star = "* " if number == grid.marked else " " * margin
        line = (star + "  ".join(map(fitted, row, widths, grid.align))).rstrip()
        lines.append(
            styled(line, "1", sys.stdout) if number in (-1, grid.marked) and not plain else line
        )
    return "\n".join(lines)


def as_markdown(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            rule = ["---:" if side == ">" else ":---" for side in block.align]
            rows = [[_escaped(cell) for cell in row] for row in (block.header, *block.rows)]
            if block.marked is not None:
                marked = [f"**{cell}**" if cell else "" for cell in rows[block.marked + 1]]
                rows[block.marked + 1] = ["\\* " + marked[0], *marked[1:]]
            parts.append("\n".join(f"| {' | '.join(row)} |" for row in (rows[0], rule, *rows[1:])))
        elif isinstance(block, Facts):
            parts.append(
                "\n".join(f"- **{label}:** {_escaped(text)}" for label, text in block.pairs)
            )
        elif isinstance(block, str):
            parts.append("  \n".join(map(_escaped, block.split("\n"))))
    return "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    """Markdown and HTML in a name stay text, and `@name` or an address links to nothing."""
    text = re.sub(
        r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", r"\\\g<0>", printable(text)
    )
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
