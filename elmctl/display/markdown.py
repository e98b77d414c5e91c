"""Lays a page out as Markdown, with tables as GitHub writes them."""

import re
from collections.abc import Iterable, Iterator, Sequence

from elmctl.display.blocks import Block, Facts, Grid
from elmctl.text import printable

# A table starts with a line of titles and a line that gives the alignment.
_HEADER_LINES = 2
_NEEDS_BACKSLASH = re.compile(
    r"""
    [\\`*\[\]|~$#@]     # a character that is markup, or that starts a mention
    | (?<![^\W_])_      # an underscore at the start of a word, which could open emphasis
    | _(?![^\W_])       # an underscore at the end of a word, which could close it
    | :(?=//)           # the colon of https://, which would make a link
    | (?<=www)\.        # the dot of www., which would too
    """,
    re.VERBOSE,
)


def as_markdown(blocks: Sequence[Block]) -> str:
    """Return a page as Markdown, with facts as a bulleted list and without its drawings."""
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            parts.append("\n".join(_table_lines(block)))
        elif isinstance(block, Facts):
            items = [f"- **{label}:** {_escape(text)}" for label, text in block.pairs]
            parts.append("\n".join(items))
        elif isinstance(block, str):
            # Two spaces at the end of a line make Markdown keep the line break.
            parts.append("  \n".join(map(_escape, block.split("\n"))))
    return "\n\n".join(parts) + "\n"


def stream_markdown_table(chunks: Iterable[Grid]) -> Iterator[str]:
    """Yield one long table piece by piece, from grids that each hold a chunk of its rows."""
    for index, grid in enumerate(chunks):
        lines = _table_lines(grid)
        if index > 0:
            lines = lines[_HEADER_LINES:]
        yield "\n".join(lines) + "\n"


def _table_lines(grid: Grid) -> list[str]:
    """Return the lines of a Markdown table, in which a marked row is bold and has a star."""
    header = [_escape(title) for title in grid.header]
    alignments = ["---:" if side == ">" else ":---" for side in grid.align]
    rows = [header, alignments]
    for index, row in enumerate(grid.rows):
        cells = [_escape(cell) for cell in row]
        if index in grid.marked_rows:
            cells = [f"**{cell}**" if cell else "" for cell in cells]
            cells[0] = "\\* " + cells[0]
        rows.append(cells)
    return [f"| {' | '.join(cells)} |" for cells in rows]


def _escape(text: str) -> str:
    """Escape text so that it shows literally, and never as Markdown, HTML, a link or a mention."""
    text = _NEEDS_BACKSLASH.sub(r"\\\g<0>", printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
