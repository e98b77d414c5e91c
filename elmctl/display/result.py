"""A command's result, ready to be printed in whichever format the user asks for."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from elmctl.display.blocks import Block
from elmctl.display.console import write_result
from elmctl.display.latex import as_latex
from elmctl.display.markdown import as_markdown
from elmctl.display.terminal import as_terminal
from elmctl.results.serialise import Row, json_text, rows_csv
from elmctl.text import printable


@dataclass(frozen=True)
class Result:
    """What a command prints, in the three shapes that the values of --format need.

    Attributes
    ----------
    page
        The blocks for people to read, for the formats "table", "markdown" and "latex".
    rows
        The rows for the format "csv".
    document
        The object for the format "json".
    """

    page: Sequence[Block]
    rows: Sequence[Row]
    document: dict[str, Any]

    def print(self, form: str) -> None:
        """Write the result to stdout, in the format that the user chose with --format."""
        if form == "table":
            write_result(as_terminal(self.page))
        elif form == "markdown":
            write_result(as_markdown(self.page))
        elif form == "latex":
            write_result(as_latex(self.page))
        elif form == "json":
            print_text(json_text(self.document))
        else:
            print_text(rows_csv(self.rows))


def print_text(text: str) -> None:
    """Write text that may hold the user's data to stdout, escaping it only for a terminal.

    A terminal would obey a control character in a class label, whereas a file or a pipe must get
    the label unchanged.
    """
    if sys.stdout.isatty():
        text = "\n".join(map(printable, text.split("\n")))
    write_result(text)
