"""What publishers and loggers put around and between the rows of a text file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.tables import cells, notes, read_file, read_table

from elmctl.errors import InputError

TABLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (30, 3)).round(2), columns=list("aby"))
ROWS = TABLE.to_csv(index=False, header=False)
PLAIN = "a,b,y\n" + ROWS
NAMED_ROWS = TABLE.assign(a=[f"Town {n}" for n in range(30)]).to_csv(index=False, header=False)
NAMED = "a,b,y\n" + NAMED_ROWS


def assert_whole(found):
    assert cells(found.targets[0]) == TABLE.y.tolist()


@pytest.mark.parametrize(
    "legend",
    [
        "a: first reading (W)\nb: second reading (m/s)\n",
        "______\nSource: Census Office, 2020\n",
        "Source: Census Office,,\n* provisional,,\n",
        "\nColumn,Meaning\na,first reading\n1,estimated\n",
        '"(1) Revised,\nsee the report."\n',
        "Note: rounded, unweighted, provisional\n",
        "\n" + "".join(f"Remark number {'x' * n} on the survey\n" for n in range(40)),
    ],
    ids=["definitions", "source", "padded", "key", "two lines", "full width", "long"],
)
@pytest.mark.parametrize("table", [PLAIN, NAMED], ids=["numbers first", "names first"])
def test_a_legend_is_skipped_with_a_note(table, legend):
    found = read_table(table + legend, "y")
    assert_whole(found)
    assert "skipped a legend or footnotes on line" in notes(found)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "1.5,2\n",
        PLAIN + "\n1o5\n",
        PLAIN + "x,2,3\n",
        PLAIN + "1.5,2\nSource: census\n",
        PLAIN + "Source: census\n1,2,3\n",
        NAMED + "Isle of Man\n",
        NAMED + "\nIsle of Man,2\n",
        NAMED + "Mission: Impossible,2\n",
    ],
)
def test_a_faulty_last_row_is_no_legend(text):
    with pytest.raises(InputError, match=r"line 3[23]"):
        read_table(text, "y")


def test_a_last_row_without_numbers_stays_a_row():
    assert read_table(NAMED + "\nIsle of Man,,\n", "y").rows_without_target == 1


@pytest.mark.parametrize("units", ["m,kg", "[m]", ",kg", "---,---,kg", "---,---,---"])
def test_a_short_row_of_units(units):
    found = read_table(f"a,b,y\n{units}\n{ROWS}", "y")
    assert_whole(found)
    assert "units on line 2" in notes(found)


@pytest.mark.parametrize("unit", ["kg", "[m]"])
def test_a_lone_unit_does_not_hide_the_header_from_a_target_by_position(unit):
    found = read_table(f"a,b,y\n{unit}\n{ROWS}", 3)
    assert_whole(found)
    assert found.names == ["a", "b", "y"]


@pytest.mark.parametrize(
    "station",
    [
        "4711,Hamburg",
        "4711,Hamburg,53.6,10.0",
        "Hamburg,53.6,10.0,11",
        "Station,1048",
        "Hamburg,10147",
    ],
)
@pytest.mark.parametrize("delimiter", ", ")
@pytest.mark.parametrize("header", ["auto", False])
def test_a_station_line_above_rows_without_a_header(station, delimiter, header):
    found = read_table(f"{station}\n{ROWS}".replace(",", delimiter), 3, header=header)
    assert_whole(found)
    assert found.names[0] == "column_1"
    assert "skipped 1 line of titles" in notes(found)


@pytest.mark.parametrize("text", ["1.5,2\n" + ROWS, "1o5,2\n" + ROWS, "2,Ulm,3,4\n" + NAMED_ROWS])
def test_a_faulty_first_row_is_no_station_line(text):
    with pytest.raises(InputError, match="line 1"):
        read_table(text, 3)


@pytest.mark.parametrize("header", ["name,2020,2021", "name,2020,2010", "name,2020-01,2020-02"])
def test_periods_as_names(header):
    found = read_table(f"{header}\n{NAMED_ROWS}", 3)
    assert_whole(found)
    assert found.names == header.split(",")


def test_years_above_years_are_a_row():
    rows = "".join(f"n{n},{1950 + n},{1990 + n % 7}\n" for n in range(30))
    assert len(read_table("Ann,2020,2021\n" + rows, 3).has_target) == 31


@pytest.mark.parametrize("damage", ["\0" * 600, "1,2\0\0\0\0,3", "\0" * 8 + "1,2,3"], ids=len)
@pytest.mark.parametrize("line", [1, 2, 20])
def test_lines_with_nul_bytes_can_be_skipped(damage, line):
    lines = PLAIN.splitlines(keepends=True)
    text = "".join([*lines[: line - 1], damage + "\n", *lines[line - 1 :]])
    with pytest.raises(InputError, match=rf"line {line}: .*data\.bad_rows: skip"):
        read_table(text, "y")
    found = read_table(text, "y", bad_rows="skip")
    assert_whole(found)
    assert f"NUL bytes on line {line}" in notes(found)


def test_nul_bytes_in_another_text_format():
    Path("t.libsvm").write_text("1.5 1:2\n2.5 1:3\0\0\n3.5 1:4\n4.5 1:9\n")
    found = read_file("t.libsvm", 1, bad_rows="skip", format="libsvm")
    assert (cells(found.targets[0]), found.bad_rows) == ([1.5, 3.5, 4.5], 1)


def test_a_binary_file_is_refused_although_bad_rows_are_skipped():
    with pytest.raises(InputError, match="binary"):
        read_table(bytes(range(128)) * 8, bad_rows="skip")
