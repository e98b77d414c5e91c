"""Blocks as Markdown."""

import re
from collections.abc import Iterable, Iterator, Sequence

from elmctl.display.blocks import Block, Facts, Grid
from elmctl.text import printable


def long_markdown(parts: Iterable[Grid]) -> Iterator[str]:
    for number, grid in enumerate(parts):
        yield as_markdown([grid]).split("\n", 2 if number else 0)[-1]


def as_markdown(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Grid):
            rule = ["---:" if side == ">" else ":---" for side in block.align]
            rows = [[_escaped(cell) for cell in row] for row in (block.header, *block.rows)]
            for number in block.marked:
                marked = [f"**{cell}**" if cell else "" for cell in rows[number + 1]]
                rows[number + 1] = ["\\* " + marked[0], *marked[1:]]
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
