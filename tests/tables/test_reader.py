"""Several files as one table."""

import gzip
from pathlib import Path

import pytest
from support import experiment
from support.forms import EXPECTED
from support.tables import (
    CLEAN,
    HEADER,
    ROWS,
    notes,
    read_file,
    table_text,
    used_cells,
    with_column,
    with_line,
)

from elmctl.errors import InputError


def write_parts(**texts):
    Path("all [1]").mkdir(exist_ok=True)
    for name, text in texts.items():
        Path("all [1]", name + ".csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return "all [1]/*.csv"


def test_files_read_like_one_in_the_order_of_their_numbers():
    backwards = table_text([row[::-1] for row in ROWS[10:20]], HEADER[::-1])
    found = read_file(
        write_parts(
            p0=",".join(HEADER) + "\n",
            p1=table_text(ROWS[:10]),
            p2=("A title\n" + backwards).encode("cp1252"),
            p3="",
            p9=gzip.compress(table_text(ROWS[20:39]).encode()),
            p10=table_text(ROWS[39:], header=[]),
        )
    )
    assert used_cells(found) == EXPECTED
    assert "read 6 files" in notes(found)
    assert "p10.csv, no header line" in notes(found)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (
            table_text(header=["größe", "width", "city", "load"]),
            r"b\.csv: lacks 'depth' and has 'width', unlike .*a\.csv",
        ),
        (with_column(["1"]), r"b\.csv: has 'extra'"),
        (table_text(delimiter=";"), r"b\.csv: .*same columns and delimiter"),
        (
            table_text([['"1,234"', "2", "Oslo", "3"]] * 3),
            r"b\.csv: its numbers hold ',' .*data.decimal",
        ),
        (with_line(7, "1,x,Oslo,4"), r"b\.csv, line 7, column 'depth': 'x'"),
    ],
    ids=["renamed", "wider", "delimiter", "decimal mark", "cell"],
)
def test_a_fault_names_its_own_file(second, words):
    with pytest.raises(InputError, match=words):
        read_file(write_parts(a=CLEAN, b=second))


def test_a_header_may_have_a_file_of_its_own():
    parts = write_parts(a=",".join(HEADER), b=table_text(ROWS[:9], []), c=table_text(ROWS[9:], []))
    assert used_cells(read_file(parts)) == EXPECTED


def test_rows_that_come_twice_are_pointed_out():
    assert "b.csv seem to be copies" in notes(read_file(write_parts(a=CLEAN, b=CLEAN)))
    trial = experiment(data={"path": "*.csv", "test": "data.csv"})
    assert "under data.path too, so the test error flatters" in trial.notes[-1]


def test_a_pattern_needs_a_match_and_a_real_name_is_no_pattern():
    with pytest.raises(InputError, match="none that matches"):
        read_file("parts/*.csv")
    Path("t[1].csv").write_text(CLEAN, encoding="utf-8")
    Path("t1.csv").write_text("a,b\n")
    assert used_cells(read_file("t[1].csv")) == EXPECTED


def test_the_hash_follows_every_file():
    before = read_file(write_parts(a=CLEAN, b=CLEAN)).source.digest
    assert read_file(write_parts(b=with_line(5, "1,2,Oslo,4"))).source.digest != before
