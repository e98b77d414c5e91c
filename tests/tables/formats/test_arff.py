from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.formats import arff
from support.tables import cells, notes, read_table

from elmctl.errors import InputError

HEAD = "@relation r\n@attribute a numeric\n@attribute kind{1,2,\n NA}\n@attribute y REAL\n@data\n"


def columns_of(text, target="y", **settings):
    return [cells(column) for column in read_table(text, target, **settings).columns]


@pytest.mark.parametrize(
    "rows",
    [
        "0,2,1.5\n?,1,2.5\n3,NA,0\n",
        "0, 2, 1.5,\r\n<null>, 1, 2.5,\r\n3, NA, 0,\r\n",
        "0\t2\t1.5\n\n% a remark\n?  1 2.5 % another\n3 'NA' 0",
        '{1 2,2 1.5}\n{0 ?, 2 2.5}\n{ 0 3 , 1 "NA" }\n',
        "0,2,1.5,{2}\n{0 ?, 2 2.5}, {0.5}\n3,NA,0\n",
    ],
    ids=["dense", "KEEL", "spaces and comments", "sparse", "weights"],
)
def test_rows(rows):
    assert columns_of(HEAD + rows) == [[0, None, 3], ["2", "1", "NA"], [1.5, 2.5, 0]]


def test_declared_labels_are_classes_whatever_they_look_like():
    found = read_table(HEAD + "1,1,1\n2,2,2\n" * 30 + "3,NA,3", "kind")
    assert found.targets[0].values.names == ["1", "2", "NA"]


def test_keel_with_prose_above():
    head = "About it.\n@relation r\n@attribute a integer[1,5]\n@attribute b real [0, 1]\n"
    found = read_table(
        head + "@attribute y {no, not yet}\n@inputs a\n@output y\n@data\n1, 0.5, no\n2, 1, not yet",
        "y",
    )
    assert cells(found.targets[0]) == ["no", "not yet"]
    assert "@inputs omits 'b'" in notes(found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "1,2,3\n1,2\n", "line 8: 2 cells for 3 attributes"),
        (HEAD + "{3 1}", "line 7: '3 1' is not an attribute's number"),
        (HEAD + "1,2,3\n" * 9 + "1o,2,3", "line 16, column 'a': '1o'"),
        (HEAD.replace("REAL", "relational"), "line 5: the type 'relational'"),
        (HEAD.replace("@data", "1,2,3"), "no @data line"),
    ],
    ids=["short", "index", "typo", "relational", "cut off"],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read_table(text, "y")


def test_bad_rows_can_be_skipped():
    assert read_table(HEAD + "1,2,3\n1,2\n2,1,4.5", "y", bad_rows="skip").bad_rows == 1


labels = st.text("ab ,'\"{}%\\@é", min_size=1, max_size=6).map(lambda text: f"x{text}x")


@settings(max_examples=60)
@given(st.lists(labels, min_size=2, max_size=4, unique=True), st.booleans())
def test_any_label_comes_back(texts, sparse):
    table = pd.DataFrame({texts[0]: texts * 3, "y": [0.0, 0.5, 2.0] * len(texts)})
    found = read_table(arff(table, sparse), "y")
    assert found.names == list(table)
    assert [cells(column) for column in found.columns] == table.T.to_numpy().tolist()


def test_a_label_that_is_not_declared_is_named():
    assert "'kind' holds '3', which" in notes(read_table(HEAD + "1,2,3\n2,3,4.5\n", "y"))


def dated(declared, *dates):
    rows = "".join(f"'{date}',{n}.5\n" for n, date in enumerate(dates))
    return f'@relation r\n@attribute d date "{declared}"\n@attribute y real\n@data\n{rows}?,9\n'


@pytest.mark.parametrize(
    ("declared", "cell", "meant"),
    [
        ("yyyy-dd-MM", "2020-03-04", "2020-04-03"),
        ("MM/dd/yy h:mm a", "03/04/20 1:05 PM", "2020-03-04 13:05"),
        ("ddMMyyyy", "03042020", "2020-04-03"),
        ("yyyy-dd-MM'T'hh:mm:ss.SSS z", "2020-03-04T13:00:00.250 UTC", "2020-04-03 13:00:00.25"),
        ("EEE, d MMM ''yy", r"Fri, 3 Apr \'20", "2020-04-03"),
        ("yyyy-DDD", "2020-032", "2020-02-01"),
        ("yyyy-mm-dd", "2020-03-04", "2020-03-04"),
    ],
)
def test_dates_are_read_in_their_declared_format(declared, cell, meant):
    seconds = pd.Timestamp(meant).timestamp()
    assert columns_of(dated(declared, cell, cell), dates="d")[0] == [seconds, seconds, None]


def test_a_date_in_another_format_is_named():
    with pytest.raises(InputError, match="line 6: '2020-01-13' does not fit the date format"):
        read_table(dated("yyyy-dd-MM", "2020-13-01", "2020-01-13"), "y")


def test_labels_may_be_separated_by_spaces():
    text = "@relation r\n@attribute k {a b 'c d'}\n@attribute y real\n@data\n"
    found = read_table(text + "{1 1.5}\nb,2\n'c d',3\n" * 3, "y")
    assert cells(found.columns[0])[:3] == ["a", "b", "c d"]
    assert "declare" not in notes(found)


def test_labels_that_look_alike_or_missing_stay_apart(elmctl):
    classes = ["1", "1.0", "NaN", "?"]
    declared = "{1, 1.0, NaN, '?'}"
    text = f"@relation r\n@attribute k {declared}\n@attribute y {declared}\n@data\n"
    text += "1,1\n1.0,1.0\nNaN,NaN\n'?','?'\n" * 15
    assert columns_of(text + "?,1\n")[0][-5:] == [*classes, None]
    assert columns_of(text, missing=["NaN"])[0][:4] == ["1", "1.0", None, "?"]
    Path("d.arff").write_text(text + "1,?\n")
    Path("config.yaml").write_text("data: {path: d.arff, target: y}\nschedule: [grow: 10]")
    elmctl("run", "config.yaml")
    Path("new.csv").write_text("k\n" + "\n".join(classes))
    for name in ("d.arff", "new.csv"):
        assert elmctl("predict", "runs/001", name).out.split()[1:5] == classes
