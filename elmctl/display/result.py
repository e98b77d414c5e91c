"""One result in each of the formats."""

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
    page: Sequence[Block]  # table, markdown and latex
    rows: Sequence[Row]  # csv
    document: dict[str, Any]  # json

    def print(self, form: str) -> None:
        if form == "table":
            write_result(as_terminal(self.page))
        elif form == "markdown":
            write_result(as_markdown(self.page))
        elif form == "latex":
            write_result(as_latex(self.page))
        else:
            print_text(json_text(self.document) if form == "json" else rows_csv(self.rows))


def print_text(text: str) -> None:
    """A terminal would obey an escape character in a label; a file must keep it."""
    write_result("\n".join(map(printable, text.split("\n"))) if sys.stdout.isatty() else text)
