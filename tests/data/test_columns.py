"""Numbers, labels, missing cells, and the columns that must not become inputs."""

import pytest
from support.tables import CLEAN, cells, notes, read_table, with_column, with_line

from elmctl.errors import InputError


@pytest.mark.parametrize(
    ("written", "delimiter", "expected"),
    [
        (['"1,234.5"', "12"], ",", [1234.5, 12]),
        (['"1,234"', '"12,000,000"'], ",", [1234, 12e6]),
        (['"1,234"', "5"], ",", [1234, 5]),
        (['"12,34,567"', "1"], ",", [1234567, 1]),
        (["1.234,5", "7"], ";", [1234.5, 7]),
        (["1 234,5", "1\u00a0000"], ";", [1234.5, 1000]),
        (["1'234.5", "-.5"], ";", [1234.5, -0.5]),
        (["12%", "7.5 %", "0"], ",", [12, 7.5, 0]),
        (["$5", "-$6.5", "$-7", '"($1,000)"'], ",", [5, -6.5, -7, -1000]),
        (["5,5 €", "6 €"], ";", [5.5, 6]),
        (["−3", "4-", "+5", "1E3", "3504."], ",", [-3, -4, 5, 1000, 3504]),
        (["5 kg", "6.5 kg"], ",", [5, 6.5]),
        (["1" + "0" * 30, "2"], ",", [1e30, 2]),
        (
            ["1", "", "NA", "?", "#DIV/0!", "#N/A", "n/a", "NULL", "None", "-", " NA ", "2"],
            ",",
            [1, *[None] * 10, 2],
        ),
    ],
    ids=str,
)
def test_numbers_as_people_write_them(written, delimiter, expected):
    found = read_table(with_column(written, delimiter=delimiter))
    assert cells(found.columns[0])[: len(expected)] == pytest.approx(expected)
    assert len(found.has_target) == 40


def long_file(last_row, delimiter=";"):
    return "\n".join(
        ["a;b;load", *(f"{n % 7};{n % 11};{n % 31}" for n in range(3000)), last_row]
    ).replace(";", delimiter)


@pytest.mark.parametrize(
    ("last_row", "delimiter", "expected"),
    [
        ("2,5;1.234;3", ";", [2.5, 1234, 3]),
        ("2.5;1.234;1,234", ";", [2.5, 1.234, 1234]),
        ("1.234.567;1,234;3", "\t", [1234567, 1.234, 3]),
        ('"1,234";1;3', ",", [1234, 1, 3]),
    ],
)
def test_separators_that_first_appear_deep_in_the_file(last_row, delimiter, expected):
    assert [
        cells(column)[-1] for column in read_table(long_file(last_row, delimiter)).columns
    ] == expected


@pytest.mark.parametrize("cell", ["1.234", "1,234"])
def test_a_number_that_the_file_leaves_ambiguous_needs_a_setting(cell):
    with pytest.raises(InputError, match=r"line 3002, column 'a'.*data\.decimal"):
        read_table(long_file(f"{cell};1;3"))
    read = [
        cells(read_table(long_file(f"{cell};1;3"), decimal=mark).columns[0])[-1]
        for mark in ("point", "comma")
    ]
    assert read == ([1.234, 1234] if "." in cell else [1234, 1.234])


@pytest.mark.parametrize(
    "cell", ["1o5", "inf", "1e999", "9" * 350, "14.6 9", "12 abc", '"2,5"', "<0.5", "true", "1.2.3"]
)
def test_one_bad_cell_is_an_error_with_line_and_column(cell):
    with pytest.raises(InputError, match=r"table\.csv, line 32, column 'größe'"):
        read_table(with_line(31, f"\n{cell},2,Oslo,4"))


@pytest.mark.parametrize(
    "written",
    [["$5", "$6", "€7"], ["12%", "30%", "0.5"], ["1.234"] * 39 + ['"2,5"']],
    ids=["currencies", "shares", "marks"],
)
def test_mixed_notations_are_refused(written):
    with pytest.raises(InputError, match="column 'extra'"):
        read_table(with_column(written))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_one_stray_comma_multiplies_nothing_by_a_thousand(delimiter):
    rows = [["a", "load"], *[["1.234", "2.345"]] * 20, ['"2,5"', "3.456"]]
    with pytest.raises(InputError, match=r"data\.decimal"):
        read_table("\n".join(map(delimiter.join, rows)))


def test_a_word_for_missing_does_not_retype_numbers_however_often_it_stands():
    text = with_column([word for n in range(14) for word in (f"{n}.5", "n.d.", "n.d.")])
    with pytest.raises(InputError, match=r"'n\.d\.'.*data\.missing"):
        read_table(text)


def test_none_among_numbered_classes():
    text = with_column(["None", "1", "2"])
    assert "'None' counts as missing (data.labels" in notes(read_table(text, "extra"))
    assert cells(read_table(text, "extra", labels="None").targets[0])[:3] == ["None", "1", "2"]


def test_the_users_own_missing_cells():
    found = read_table(with_column(["1", "-200", "-200.0", "n.d.", "2"]), missing=[-200, "n.d."])
    assert cells(found.columns[0])[:5] == [1, None, None, None, 2]
    assert found.columns[0].missing_count == 24


@pytest.mark.parametrize("label", ["None", "NA", "null", "-"])
@pytest.mark.parametrize("gap", ["", "{},2,4,5,6"], ids=["alone", "beside missing numbers"])
def test_a_class_may_be_named_like_a_missing_cell(label, gap):
    text = with_column([label, "EU", "AS"]) + (f"EU,{label},2,Oslo,6\n" if gap else "")
    found = read_table(text, "extra")
    assert cells(found.targets[0])[:3] == [label, "EU", "AS"]
    assert found.rows_without_target == 0
    assert f"data.missing: [{label}]" in notes(found)


def test_a_rare_na_among_labels_is_missing_unless_the_user_says_otherwise():
    text = with_column(["male", "female"] * 19 + ["NA", ""])
    assert "left out 2 rows without a target" in notes(read_table(text, "extra"))
    assert cells(read_table(text, "extra", labels=["NA"]).targets[0])[-2:] == ["NA", None]
    assert (
        cells(read_table(with_column(["NA", "a", "b"]), "extra", missing="NA").targets[0])[0]
        is None
    )


@pytest.mark.parametrize(
    "labels", [["007", "010"], ["TRUE", "FALSE"], ["1.10", "1.1", "2"], ["-1", "+1"]], ids=str
)
def test_labels_stay_as_typed(labels):
    found = read_table(with_column(labels), "extra", task="classification")
    assert cells(found.targets[0])[: len(labels)] == labels


def test_a_whole_number_is_one_label_with_or_without_decimals():
    assert cells(read_table(with_column(["1", "0", "1", "1.0"]), "extra").targets[0])[:4] == [
        "1",
        "0",
        "1",
        "1",
    ]


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("id", range(1, 41), "id"),
        ("customerID", [n * 7919 % 10007 for n in range(40)], "id"),
        ("Unnamed: 0", [n * 3 for n in range(40)], "id"),
        ("No.", range(1, 41), "id"),
        ("S.No", [*range(1, 20), *range(21, 42)], "id"),
        ("customerid", range(0, 120, 3), "id"),
        ("Sample code number", [n * 7919 % 10007 for n in range(40)], "id"),
        ("#", range(1, 41), "id"),
        ("code", [f"AB-{n}" for n in range(40)], "id"),
        ("remark", [f"it was said on day {n}" for n in range(40)], "text"),
        ("when", ["2024-01-31", "2024-02-01T10:00:00Z"], "date"),
        ("when", ["31.01.2024", "1/2/24 9:30 PM", "3-Feb-2024", '"Feb 4, 2024"'], "date"),
        ("order_date", [20240131, 20230101], "date"),
        ("timestamp", range(1_700_000_000, 1_700_004_000, 100), "date"),
        ("site", ["A"], "constant"),
        ("version", [3, ""], "constant"),
        ("spare", [""], "empty"),
    ],
)
def test_columns_that_are_left_out_and_said_so(name, values, kind):
    found = read_table(with_column([str(value) for value in values], name))
    assert (found.columns[0].kind, found.columns[0].role) == (kind, "ignored")
    assert f"left out '{name}'" in notes(found)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("year", range(1950, 1990), "numeric"),
        ("store_id", [1, 2, 3], "numeric"),
        ("number of visits", [n * 7919 % 10007 for n in range(40)], "numeric"),
        ("price index", [100 + n * n for n in range(40)], "numeric"),
        ("doors", [2, 3, 4, "5more"], "categorical"),
        ("ok", ["True", "False"], "categorical"),
    ],
)
def test_columns_that_stay(name, values, kind):
    column = read_table(with_column([str(value) for value in values], name)).columns[0]
    assert (column.kind, column.role) == (kind, "input")


def test_a_counter_never_predicts_classes_and_is_pointed_out_otherwise():
    text = with_column([str(n) for n in range(1, 41)], "patient")
    assert read_table(text, "city").columns[0].role == "ignored"
    assert "numbers the rows" in notes(read_table(text))


def test_the_user_has_the_last_word_on_a_column():
    text = with_column([str(n) for n in range(40)], "id") + "40,oops,1,Oslo,2\n"
    found = read_table(text, numeric="id", categorical="depth", drop=[2])
    assert [(c.kind, c.role) for c in found.columns[:3]] == [
        ("numeric", "input"),
        ("numeric", "dropped"),
        ("categorical", "input"),
    ]


@pytest.mark.parametrize(
    ("name", "values", "task"),
    [
        ("y", "01", "classification"),
        ("stars", "12345", "regression"),
        ("digit", "0123", "classification"),
    ],
)
def test_the_task_assumed_for_whole_numbers_is_said(name, values, task):
    found = read_table(with_column(list(values), name), name)
    assert found.task == task
    assert f"assumed {task}" in notes(found)


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        (CLEAN, {"target": "city", "task": "regression"}, "line 2, column 'city'"),
        (CLEAN, {"target": ["city", "load"]}, "must all be numbers"),
        (CLEAN, {"task": "classification"}, "too many for classes"),
        (CLEAN, {"drop": "load"}, "already under data.target"),
        (CLEAN, {"target": 9}, "4 columns"),
        (with_column(["a"]), {"target": "extra"}, "always 'a'"),
        (with_column([""]), {"target": "extra"}, "no row"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_targets_that_cannot_work(content, settings, words):
    with pytest.raises(InputError, match=words):
        read_table(content, **settings)
