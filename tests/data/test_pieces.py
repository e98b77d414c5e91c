"""What is read does not depend on where a file is cut, or on where its pieces are kept."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from forms import EXPECTED, FORMS
from hypothesis import given, settings
from hypothesis import strategies as st
from support import experiment
from tables import (
    CLEAN,
    HEADER,
    ROWS,
    cells,
    notes,
    survey,
    survey_of,
    text_of,
    used,
    with_column,
    with_line,
)

from elmctl.data import splitters
from elmctl.data.columns.labels import UNSEEN
from elmctl.errors import InputError


def reading_of(content, **keys):
    """All that the reader makes of a file. Further bad rows are named only within a piece."""
    try:
        found = survey(content, **keys)
    except InputError as error:
        return re.split(" Also line| Later lines| Mend the file", str(error))[0]
    columns = [
        (c.name, c.kind, c.role, c.missing, c.unit, c.values is not None and cells(c))
        for c in found.columns
    ]
    return columns, found.task, found.decimal, found.source.digest, sorted(found.source.notes)


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form(form, small_pieces):
    whole = reading_of(FORMS[form])
    small_pieces()
    assert reading_of(FORMS[form]) == whole
    assert used(survey(FORMS[form])) == EXPECTED


CELLS = [
    "1",
    "2.5",
    "1.234",
    '"1,234"',
    '"2,5"',
    "NA",
    "",
    "x",
    "12%",
    "0.5",
    "007",
    "5 kg",
    "1e400",
]
CELLS += [
    '"a\nb"',
    '"\n\n"',
    '"a,"',
    '","',
    '5" nail',
    '""',
    '"say ""hi""\n"',
    '"open',
    "2024-01-02",
]


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(CELLS), min_size=1, max_size=3),
    st.lists(st.sampled_from(CELLS), min_size=1, max_size=3),
    st.integers(0, 39),
    st.sampled_from([{}, {"target": "extra"}, {"bad_rows": "skip"}]),
)
def test_a_column_that_changes_half_way(early, late, turn, keys):
    text = with_column(((early * 40)[:turn] + late * 40)[:40])
    whole = reading_of(text, **keys)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("elmctl.tables.reader.PIECE_BYTES", 200)
        patch.setattr("elmctl.tables.reader.PIECE_BYTES_PER_COLUMN", 0)
        assert reading_of(text, **keys) == whole


@pytest.mark.parametrize("bad", ["1,2,Oslo", "1,2,Oslo,4,5", "x,2,Oslo,4", "1,2,\0,4"])
def test_a_fault_is_found_with_its_line_at_every_place_in_a_piece(bad, small_pieces):
    small_pieces()
    for line in range(20, 30):
        with pytest.raises(InputError, match=f"line {line}[,:]"):
            survey(with_line(line, bad))


def test_a_title_stays_with_its_repeated_header(small_pieces):
    small_pieces()
    for line in range(10, 20):
        assert used(survey(with_line(line, "Second site\n\n" + ",".join(HEADER)))) == EXPECTED


def test_totals_are_known_above_any_number_of_empty_rows(small_pieces):
    small_pieces()
    assert used(survey(CLEAN + "Total,,,12345\n" + ",,,\n" * 500)) == EXPECTED


def test_many_last_rows_of_totals_are_labels():
    assert len(survey(with_column(["partial"] * 20 + ["total"] * 20)).has_target) == 40


def test_prose_over_two_lines_is_no_stray_quote_whatever_its_commas():
    rows = [[*row[:2], row[3], "fine"] for row in ROWS]
    rows[9][3] = '"Great\nfast, cheap, good, solid"'
    assert len(survey(text_of(rows, ["a", "b", "load", "review"])).has_target) == 40


def test_quotes_that_leave_doubt_all_along(small_pieces, monkeypatch):
    small_pieces()
    monkeypatch.setattr("elmctl.tables.formats.text.blocks.LONGEST_CELL", 100)
    assert cells(survey(with_column(['"a\n,"', '"b,"'])).columns[0]) == ["a\n,", "b,"] * 20


def test_an_encoding_that_shows_late(small_pieces):
    small_pieces()
    rows = [[*row[:2], "Oslo", row[3]] for row in ROWS * 10] + ROWS
    text = text_of(rows, ["size", *HEADER[1:]])
    assert cells(survey(text.encode("cp1252")).columns[2]) == [row[2] for row in rows]
    with pytest.raises(InputError, match="line 442: not valid utf-8"):
        survey(text.encode() + "1,2,Köln,4\n".encode("cp1252"))


def test_only_so_many_texts_are_counted_singly(small_pieces, monkeypatch):
    small_pieces()
    monkeypatch.setattr("elmctl.tables.table.MOST_TEXTS", 12)
    text = with_column([f"k{n}" for n in range(38)] + ["", "k0"])
    column = survey(text).columns[0]
    assert (column.kind, column.missing) == ("id", 1)
    wordy = survey(with_column([f"k{n} " + "word " * 200 for n in range(40)]), categorical="extra")
    assert len(wordy.columns[0].values.names) == 2
    labels = survey(text, categorical="extra").columns[0].values
    assert labels.counts().tolist() == [2] + [1] * 11
    assert (labels.codes[12:38] == UNSEEN).all()


def write_parts(**texts):
    Path("all [1]").mkdir(exist_ok=True)
    for name, text in texts.items():
        Path("all [1]", name + ".csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return "all [1]/*.csv"


def test_files_read_like_one_in_the_order_of_their_numbers():
    backwards = text_of([row[::-1] for row in ROWS[10:20]], HEADER[::-1])
    found = survey_of(
        write_parts(
            p0=",".join(HEADER) + "\n",
            p1=text_of(ROWS[:10]),
            p2=("A title\n" + backwards).encode("cp1252"),
            p3="",
            p9=gzip.compress(text_of(ROWS[20:39]).encode()),
            p10=text_of(ROWS[39:], header=[]),
        )
    )
    assert used(found) == EXPECTED
    assert "read 6 files" in notes(found)
    assert "p10.csv, no header line" in notes(found)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (
            text_of(header=["größe", "width", "city", "load"]),
            r"b\.csv: lacks 'depth' and has 'width', unlike .*a\.csv",
        ),
        (with_column(["1"]), r"b\.csv: has 'extra'"),
        (text_of(delimiter=";"), r"b\.csv: .*same columns and delimiter"),
        (
            text_of([['"1,234"', "2", "Oslo", "3"]] * 3),
            r"b\.csv: its numbers hold ',' .*data.decimal",
        ),
        (with_line(7, "1,x,Oslo,4"), r"b\.csv, line 7, column 'depth': 'x'"),
    ],
    ids=["renamed", "wider", "delimiter", "decimal mark", "cell"],
)
def test_a_fault_names_its_own_file(second, words):
    with pytest.raises(InputError, match=words):
        survey_of(write_parts(a=CLEAN, b=second))


def test_a_header_may_have_a_file_of_its_own():
    parts = write_parts(a=",".join(HEADER), b=text_of(ROWS[:9], []), c=text_of(ROWS[9:], []))
    assert used(survey_of(parts)) == EXPECTED


def test_rows_that_come_twice_are_pointed_out():
    assert "b.csv seem to be copies" in notes(survey_of(write_parts(a=CLEAN, b=CLEAN)))
    trial = experiment(data={"path": "*.csv", "test": "data.csv"})
    assert "under data.path too, so the test error flatters" in trial.notes[-1]


def test_a_pattern_needs_a_match_and_a_real_name_is_no_pattern():
    with pytest.raises(InputError, match="none that matches"):
        survey_of("parts/*.csv")
    Path("t[1].csv").write_text(CLEAN, encoding="utf-8")
    Path("t1.csv").write_text("a,b\n")
    assert used(survey_of("t[1].csv")) == EXPECTED


def test_the_hash_follows_every_file():
    before = survey_of(write_parts(a=CLEAN, b=CLEAN)).source.digest
    assert survey_of(write_parts(b=with_line(5, "1,2,Oslo,4"))).source.digest != before


@given(st.lists(st.integers(0, 3), min_size=10, max_size=200), st.integers(1, 60))
def test_splits_in_blocks_keep_the_counts_of_a_split_at_once(classes, block):
    classes = np.array(classes)
    sizes = np.bincount(classes)

    def counts(make, argument, rows):
        split = make(argument, "random", sizes, np.random.default_rng(0))
        parts = np.concatenate([split(classes[s : s + rows]) for s in range(0, len(classes), rows)])
        return np.bincount(4 * parts + classes).tolist()

    for make, argument in ((splitters.held_out, 0.3), (splitters.folds, 4)):
        assert counts(make, argument, block) == counts(make, argument, len(classes))
