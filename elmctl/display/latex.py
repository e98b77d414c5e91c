"""Blocks as LaTeX that needs no package. A grid is a `tabular`, and all else is comments."""

import unicodedata
from collections.abc import Iterator, Sequence

from elmctl.display.blocks import Block, Facts, Grid
from elmctl.text import printable

_SIGNS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # or the \\ before a row would take them for its own
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "±": r"$\pm$",
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def as_latex(blocks: Sequence[Block]) -> str:
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Grid):
            lines += _tabular(block)
        elif isinstance(block, Facts):
            lines += (f"% {label}: {printable(text)}" for label, text in block.pairs)
        elif isinstance(block, str):
            lines += (f"% {printable(line)}" for line in block.split("\n"))
    return "\n".join(lines) + "\n"


def _tabular(grid: Grid) -> Iterator[str]:
    yield rf"\begin{{tabular}}{{{grid.align.replace('<', 'l').replace('>', 'r')}}}"
    yield r"\hline"
    yield " & ".join(map(_escaped, grid.header)) + r" \\"
    for number, row in enumerate(grid.rows):
        if not number or number in grid.groups:
            yield r"\hline"
        cells = list(map(_escaped, row))
        for column, cell in enumerate(cells):
            if cell and number in grid.marked and grid.merit in (None, column):
                cells[column] = rf"\textbf{{{cell}}}"
        yield " & ".join(cells) + r" \\"
    yield r"\hline"
    yield r"\end{tabular}"


def _escaped(text: str) -> str:
    escaped = "".join(map(_sign, unicodedata.normalize("NFC", printable(text))))
    while "--" in escaped:  # which would become a dash
        escaped = escaped.replace("--", "-{}-")
    return escaped


def _sign(sign: str) -> str:
    if sign in _SIGNS or sign.isascii():
        return _SIGNS.get(sign, sign)
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    # pdfLaTeX stops at a sign that it does not know. XeLaTeX and LuaLaTeX take any.
    return rf"\ifdefined\Umathcode {sign}\else (U+{ord(sign):04X})\fi{{}}"
