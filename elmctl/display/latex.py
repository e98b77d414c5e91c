"""Lays a page out as LaTeX that needs no package."""

import unicodedata
from collections.abc import Iterator, Sequence
from html.entities import html5

from elmctl.display.blocks import Block, Facts, Grid
from elmctl.text import printable

# These are the Greek letters that LaTeX has a command for. Settings are often named with them.
_GREEK_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_LATEX_BY_CHARACTER = {
    **{html5[f"{name};"]: rf"$\{name}$" for name in _GREEK_LETTERS.split()},
    **{character: "\\" + character for character in "#$%&_{}"},
    # Without braces, the \\ that ends a row would take these as its arguments if they came next.
    **{character: "{" + character + "}" for character in "[]*"},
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
_COMMAND_BY_ACCENT = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}


def as_latex(blocks: Sequence[Block]) -> str:
    """Return a page as LaTeX, to be included in a paper.

    Each table becomes a `tabular`. Facts and paragraphs become comments, and drawings are left out.
    """
    lines: list[str] = []
    has_table = False
    for block in blocks:
        if isinstance(block, Grid):
            # Without a new paragraph, LaTeX would set two tables side by side, or let them touch.
            if has_table:
                lines += ["", r"\bigskip"]
            lines += _tabular_lines(block)
            has_table = True
        elif isinstance(block, Facts):
            lines += (f"% {label}: {printable(text)}" for label, text in block.pairs)
        elif isinstance(block, str):
            lines += (f"% {printable(line)}" for line in block.split("\n"))
    return "\n".join(lines) + "\n"


def _tabular_lines(grid: Grid) -> Iterator[str]:
    """Yield a table as a `tabular`, with a line above each group and the marked cells in bold."""
    column_types = grid.align.replace("<", "l").replace(">", "r")
    yield rf"\begin{{tabular}}{{{column_types}}}"
    yield r"\hline"
    yield " & ".join(map(_escape, grid.header)) + r" \\"
    for index, row in enumerate(grid.rows):
        if index == 0 or index in grid.group_starts:
            yield r"\hline"
        cells = [_escape(cell) for cell in row]
        if index in grid.marked_rows:
            for column, cell in enumerate(cells):
                if cell and grid.bold_column in (None, column):
                    cells[column] = rf"\textbf{{{cell}}}"
        yield " & ".join(cells) + r" \\"
    yield r"\hline"
    yield r"\end{tabular}"


def _escape(text: str) -> str:
    """Return LaTeX that prints the text literally, so that no name in it can act as a command."""
    # NFC joins a letter and its accent into one character, so that they are translated together.
    composed = unicodedata.normalize("NFC", printable(text))
    escaped = "".join(map(_escape_character, composed))
    # LaTeX would join adjacent hyphens into a dash.
    while "--" in escaped:
        escaped = escaped.replace("--", "-{}-")
    return escaped


def _escape_character(character: str) -> str:
    r"""Return LaTeX that prints one character, such as \% for "%" and \'{e} for "é"."""
    if character in _LATEX_BY_CHARACTER:
        return _LATEX_BY_CHARACTER[character]
    if character.isascii():
        return character
    decomposed = unicodedata.normalize("NFD", character)
    letter = decomposed[0]
    accent = decomposed[1:]
    if letter.isascii() and letter.isalpha() and accent in _COMMAND_BY_ACCENT:
        return f"{_COMMAND_BY_ACCENT[accent]}{{{letter}}}"
    # XeLaTeX and LuaLaTeX, which define \Umathcode, take any character. pdfLaTeX would stop at one
    # that it does not know, so it prints the code point instead.
    return rf"\ifdefined\Umathcode {character}\else (U+{ord(character):04X})\fi{{}}"
