"""What stands above and below the rows of a text file."""

import numpy as np
import pandas as pd
import pytest
from support.tables import cells, notes, read_table

from elmctl.errors import InputError

TABLE = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (30, 3)).round(2), columns=list("aby"))
ROWS = TABLE.to_csv(index=False, header=False)


def with_first(values, delimiter=","):
    lines = (f"{value},{row}\n" for value, row in zip(values, ROWS.split(), strict=True))
    return "".join(lines).replace(",", delimiter)


def assert_whole(found):
    assert cells(found.targets[0]) == TABLE.y.tolist()


@pytest.mark.parametrize(
    "top",
    [
        "Instrument,UV-1800\nDate,2024-01-02\nOperator,Ann\n\n",
        "Instrument,UV-1800,\nRate,100,\nOperator,Ann,\n,,\n",
        "Model,DSO,X\nRate,100,Hz\nGain,2,dB\n",
        "Instrument:,UV\nMode:,fast\n[Data]\n",
        "Instrument,UV\nOperator,Ann\n",
    ],
)
@pytest.mark.parametrize("header", ["", "a,b,y\n"])
@pytest.mark.parametrize("delimiter", ",\t")
def test_a_preamble(top, header, delimiter):
    found = read_table((top + header + ROWS).replace(",", delimiter), 3)
    assert_whole(found)
    assert found.names[0] == ("a" if header else "column_1")


@pytest.mark.parametrize(
    "top",
    [
        '"TOA5","Hill","CR300"\n"a","b","y"\n"Deg C","%","mV"\n"","","Avg"\n',
        "a,b,y\nm,m,-\nfloat,float,float\n",
        "a,b,y\n,,kg\n",
        "a,b,y\n[m],1,1/s\n",
    ],
)
@pytest.mark.parametrize("target", ["y", 3])
def test_rows_of_units_and_types(top, target):
    found = read_table(top + ROWS, target)
    assert_whole(found)
    assert found.names == list("aby")


def test_a_title_above_a_sparse_first_row():
    found = read_table("Title,,,\nk,a,b,y\nu,,,\n" + with_first("uv" * 15), 4)
    assert (found.names, found.rows_without_target) == (list("kaby"), 1)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a b y\n" + with_first(range(1, 31), " "), ["column_1", *"aby"]),
        ('"a","b","y"\n' + with_first(f'"r{n}"' for n in range(30)), ["column_1", *"aby"]),
        ("id,a,y\n" + with_first(range(1, 31)), ["id", "a", "y", "column_4"]),
        (
            "s1\ts2\ty\n" + with_first((f"g{n}" for n in range(30)), "\t"),
            ["column_1", "s1", "s2", "y"],
        ),
    ],
    ids=["R", "R with quotes", "an id", "genes"],
)
def test_a_header_one_name_short(text, names):
    assert read_table(text, "y").names == names


@pytest.mark.parametrize("first", [range(1, 31), ["Oslo", "Bonn"] * 15], ids=["numbers", "labels"])
def test_a_short_header_that_could_be_either_is_asked_about(first):
    text = "plot,q,y\n" + with_first(first)
    with pytest.raises(InputError, match=r"Set data\.header to unnamed-first or unnamed-last"):
        read_table(text, "y")
    assert_whole(read_table(text, "y", header="unnamed-first"))
    assert cells(read_table(text, "y", header="unnamed-last").targets[0]) == TABLE.b.tolist()


def test_wavelengths_are_names_and_a_rising_row_is_a_row():
    assert_whole(read_table("1100.5,1098.5,1096.4\n" + ROWS, 3))
    assert len(read_table("2.5,3.5,7\n" + ROWS, 3).has_target) == 31
    with pytest.raises(InputError, match=r"data\.header to true or false"):
        read_table("400,420,700\n" + ROWS, 3)


@pytest.mark.parametrize("doubled", [[7], range(0, 30, 2), range(30)], ids=["one", "half", "all"])
@pytest.mark.parametrize("header", ["", "k\ta\tb\ty\n"])
def test_doubled_tabs(doubled, header):
    labels = ["New York", "Oslo"] if header else ["u", "v"]
    lines = with_first(labels * 15, "\t").splitlines()
    text = "\n".join(row.replace("\t", "\t\t", n in doubled) for n, row in enumerate(lines))
    assert_whole(read_table(header + text, 4))


def test_an_empty_column_stays_where_the_config_counts_on_it():
    text = "".join(row.replace(",", ",,", 1) + "\n" for row in ROWS.split()).replace(",", "\t")
    assert_whole(read_table(text, 4))


def test_backslash_escapes():
    written = [r'"12\" pipe, used"', r'"a \"b\""', r"x\,y", r'"C:\dir\"', "D:\\"]
    found = read_table("k,a,b,y\n" + with_first(written * 6), "y")
    assert cells(found.columns[0])[:5] == ['12" pipe, used', 'a "b"', "x,y", "C:\\dir\\", "D:\\"]


def test_skipping_is_not_advised_for_many_rows():
    with pytest.raises(InputError, match=r"Check data\.delimiter") as error:
        read_table("a,b,y\n" + ROWS + "1,2\n" * 10, "y")
    assert "skip" not in str(error.value)


@pytest.mark.parametrize(
    ("last", "is_row"),
    [
        ("Total,3,4,5", True),
        ("Max,3,4,5", True),
        ("Total," + ",".join(TABLE.sum().round(1).astype(str)), False),
        ("Max," + ",".join(TABLE.max().astype(str)), False),
        ("Total,,,5", False),
    ],
)
def test_a_total_must_look_like_one(last, is_row):
    found = read_table("firm,a,b,y\n" + with_first(f"f{n}" for n in range(30)) + last, "y")
    assert len(found.has_target) == 30 + is_row
    assert ("skipped totals" in notes(found)) != is_row


def test_a_preamble_as_wide_as_rows_without_a_header():
    assert_whole(read_table("Rate,100,Hz\nRun,by,Ann\n" + ROWS, 3, header=False))


@pytest.mark.parametrize("header", ["", "a,b,y\n"])
def test_first_rows_with_missing_cells_are_no_preamble(header):
    rows = "lost,lost,1\ngone,gone,2\n" + ROWS
    settings = {"missing": ["lost", "gone"], "header": "auto" if header else False}
    assert len(read_table(header + rows, 3, **settings).has_target) == 32
