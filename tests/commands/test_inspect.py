"""`inspect` and `validate`, and the user's text in every format."""

import csv
import io
import json
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from support import smooth_table, write_config
from tables import text_of, with_column

from elmctl.results.serialise import spreadsheet_text

AWKWARD = [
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


def test_inspect_says_how_the_file_is_read(elmctl):
    Path("t.csv").write_bytes(
        ("Title\n" + with_column(["1.5", "", "2.5", "4"], delimiter=";").replace(".", ",")).encode(
            "cp1252"
        )
    )
    found = json.loads(elmctl("inspect", "t.csv", "--target", "CITY", "--format", "json").out)
    assert (found["rows"], found["missing_cells"]) == (40, 10)
    assert found["dialect"] == {
        "encoding": "cp1252",
        "delimiter": ";",
        "decimal": "comma",
        "header_line": 2,
    }
    assert found["target"] == {"name": "city", "classes": {"Köln": 13, "New York": 14, "Oslo": 13}}
    assert [(c["kind"], c["role"]) for c in found["columns"]][2:4] == [
        ("numeric", "input"),
        ("categorical", "target"),
    ]
    found = json.loads(
        elmctl("inspect", "t.csv", "--target", 1, "--set", "data.missing=4", "--format", "json").out
    )
    assert (found["target"], found["rows_without_target"]) == ({"name": "extra", "mean": 2}, 20)


def test_long_names_fit_the_screen(elmctl):
    Path("t.csv").write_text(
        text_of(header=["長い名前" * 30, "b" * 200, "city", "load"]), encoding="utf-8"
    )
    assert max(map(len, elmctl("inspect", "t.csv", "--target", "load").out.splitlines())) <= 80


def test_validate_plans_without_fitting(elmctl):
    config = write_config([{"grow": 30, "to": 100}, {"prune": "50%", "to": 20}])
    found = json.loads(elmctl("validate", config, "--format", "json").out)
    assert (found["steps"], found["peak_nodes"], found["schedule"][1]["most_nodes"]) == (7, 100, 20)
    assert found["memory_bytes"] > 200 * 100 * 8
    assert "valid" in elmctl("validate", config).out
    assert "'q'" in elmctl("validate", config, "--set", "data.drop=q", code=2).err
    assert not Path("runs").exists()


@pytest.mark.parametrize("name", AWKWARD)
def test_names_and_labels_stay_text(elmctl, name):
    table = (
        smooth_table()[["a", "b", "kind"]]
        .replace({"kind": {"mid": name}})
        .rename(columns={"kind": name})
    )
    config, visible = write_config(table=table, target=name), name.replace("\x1b", "\\x1b")

    def inspected(form):
        return elmctl("inspect", "data.csv", "--target", name, "--format", form).out

    assert f"3  {visible}  " in inspected("table")
    assert "\x1b" not in inspected("table") + inspected("markdown") + inspected("json")
    tokens = MarkdownIt("commonmark").enable("table").parse(inspected("markdown"))
    assert [("text", visible)] in [[(c.type, c.content) for c in t.children or ()] for t in tokens]
    assert (
        f"Did you mean '{visible}'"
        in elmctl("inspect", "data.csv", "--target", name + "x", code=2).err
    )

    elmctl("run", config)
    written = "'=1+1" if name == "=1+1" else name
    rows = list(csv.reader(io.StringIO(elmctl("predict", "runs/001", "data.csv").out)))
    assert (rows[0], {row[0] for row in rows[1:]}) == ([written], {written, "low", "high"})
    assert list(csv.reader(io.StringIO(inspected("csv"))))[3][1] == written


def test_formulas_are_defused_and_numbers_are_not():
    assert all(
        spreadsheet_text(text) == "'" + text
        for text in ["=A1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    )
    assert all(
        spreadsheet_text(text) == text for text in ["-1", "+1", "-1.5e-3", "-", "+", "a=b", "A+"]
    )
