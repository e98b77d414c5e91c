"""Names and labels stay text in every format."""

import csv
import io

import pytest
from markdown_it import MarkdownIt
from support import smooth_table, write_config

from elmctl.results.serialise import spreadsheet_text

# Each name would be markup, a formula or a control sequence in some format.
AWKWARD_NAMES = [
    "speed [m/s]",
    "[/x]",
    "a|b",
    "=1+1",
    "x\x1b[31my",
    "<b>*i*</b>",
    "_u_ `c`",
    "[a](b)",
    "back\\",
]


def inline_parts(token):
    """Return the type and content of each piece of inline Markdown in a parsed token."""
    return [(child.type, child.content) for child in token.children or ()]


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_names_and_labels_stay_text(elmctl, name):
    table = (
        smooth_table()[["a", "b", "kind"]]
        .replace({"kind": {"mid": name}})
        .rename(columns={"kind": name})
    )
    config = write_config(table=table, target=name)
    visible = name.replace("\x1b", "\\x1b")

    def inspected(form):
        return elmctl("inspect", "data.csv", "--target", name, "--format", form).out

    assert f"3  {visible}  " in inspected("table")
    assert "\x1b" not in inspected("table") + inspected("markdown") + inspected("json")
    tokens = MarkdownIt("commonmark").enable("table").parse(inspected("markdown"))
    assert [("text", visible)] in [inline_parts(token) for token in tokens]
    assert (
        f"Did you mean '{visible}'"
        in elmctl("inspect", "data.csv", "--target", name + "x", code=2).err
    )

    elmctl("run", config)
    written = "'=1+1" if name == "=1+1" else name
    rows = list(csv.reader(io.StringIO(elmctl("predict", "runs/001", "data.csv").out)))
    assert rows[0] == [written]
    assert {row[0] for row in rows[1:]} == {written, "low", "high"}
    assert list(csv.reader(io.StringIO(inspected("csv"))))[3][1] == written


def test_formulas_are_defused_and_numbers_are_not():
    assert all(
        spreadsheet_text(text) == "'" + text
        for text in ["=A1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    )
    assert all(
        spreadsheet_text(text) == text for text in ["-1", "+1", "-1.5e-3", "-", "+", "a=b", "A+"]
    )
