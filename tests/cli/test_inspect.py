"""`elmctl inspect`."""

import json
from pathlib import Path

from support.tables import table_text, with_column


def test_inspect_says_how_the_file_is_read(elmctl):
    Path("t.csv").write_bytes(
        ("Title\n" + with_column(["1.5", "", "2.5", "4"], delimiter=";").replace(".", ",")).encode(
            "cp1252"
        )
    )
    found = json.loads(elmctl("inspect", "t.csv", "--target", "CITY", "--format", "json").out)
    assert (found["rows"], found["missing_cells"]) == (40, 10)
    assert found["dialect"] == {
        "format": "text",
        "sheet": None,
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
        table_text(header=["長い名前" * 30, "b" * 200, "city", "load"]), encoding="utf-8"
    )
    assert max(map(len, elmctl("inspect", "t.csv", "--target", "load").out.splitlines())) <= 80
