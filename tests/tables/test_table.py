"""What is read does not depend on where a file is cut, or on where its chunks are kept."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.forms import EXPECTED, FORMS
from support.tables import (
    CLEAN,
    HEADER,
    ROWS,
    cells,
    read_table,
    table_text,
    used_cells,
    with_column,
    with_line,
)

from elmctl.errors import InputError
from elmctl.tables.label_matching import UNSEEN


def reading_of(content, **keys):
    """All that the reader makes of a file. Further bad rows are named only within a piece."""
    try:
        found = read_table(content, **keys)
    except InputError as error:
        return re.split(" Also line| Later lines| Mend the file", str(error))[0]
    columns = [
        (c.name, c.kind, c.role, c.missing_count, c.unit, c.values is not None and cells(c))
        for c in found.columns
    ]
    return columns, found.task, found.decimal, found.source.digest, sorted(found.source.notes)


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form(form, small_chunks):
    whole = reading_of(FORMS[form])
    small_chunks()
    assert reading_of(FORMS[form]) == whole
    assert used_cells(read_table(FORMS[form])) == EXPECTED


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
        patch.setattr("elmctl.tables.formats.text.file.CHUNK_BYTES", 200)
        patch.setattr("elmctl.tables.formats.text.file.CHUNK_BYTES_PER_COLUMN", 0)
        assert reading_of(text, **keys) == whole


@pytest.mark.parametrize("bad", ["1,2,Oslo", "1,2,Oslo,4,5", "x,2,Oslo,4", "1,2,\0,4"])
def test_a_fault_is_found_with_its_line_at_every_place_in_a_piece(bad, small_chunks):
    small_chunks()
    for line in range(20, 30):
        with pytest.raises(InputError, match=f"line {line}[,:]"):
            read_table(with_line(line, bad))


def test_a_title_stays_with_its_repeated_header(small_chunks):
    small_chunks()
    for line in range(10, 20):
        assert (
            used_cells(read_table(with_line(line, "Second site\n\n" + ",".join(HEADER))))
            == EXPECTED
        )


def test_totals_are_known_above_any_number_of_empty_rows(small_chunks):
    small_chunks()
    assert used_cells(read_table(CLEAN + "Total,,,12345\n" + ",,,\n" * 500)) == EXPECTED


def test_many_last_rows_of_totals_are_labels():
    assert len(read_table(with_column(["partial"] * 20 + ["total"] * 20)).has_target) == 40


def test_prose_over_two_lines_is_no_stray_quote_whatever_its_commas():
    rows = [[*row[:2], row[3], "fine"] for row in ROWS]
    rows[9][3] = '"Great\nfast, cheap, good, solid"'
    assert len(read_table(table_text(rows, ["a", "b", "load", "review"])).has_target) == 40


def test_quotes_that_leave_doubt_all_along(small_chunks, monkeypatch):
    small_chunks()
    monkeypatch.setattr("elmctl.tables.formats.text.blocks.MAX_CELL_BYTES", 100)
    assert cells(read_table(with_column(['"a\n,"', '"b,"'])).columns[0]) == ["a\n,", "b,"] * 20


def test_an_encoding_that_shows_late(small_chunks):
    small_chunks()
    rows = [[*row[:2], "Oslo", row[3]] for row in ROWS * 10] + ROWS
    text = table_text(rows, ["size", *HEADER[1:]])
    assert cells(read_table(text.encode("cp1252")).columns[2]) == [row[2] for row in rows]
    with pytest.raises(InputError, match="line 442: not valid utf-8"):
        read_table(text.encode() + "1,2,Köln,4\n".encode("cp1252"))


def test_only_so_many_texts_are_counted_singly(small_chunks, monkeypatch):
    small_chunks()
    monkeypatch.setattr("elmctl.tables.table.MAX_TALLIED_TEXTS", 12)
    text = with_column([f"k{n}" for n in range(38)] + ["", "k0"])
    column = read_table(text).columns[0]
    assert (column.kind, column.missing_count) == ("id", 1)
    wordy = read_table(
        with_column([f"k{n} " + "word " * 200 for n in range(40)]), categorical="extra"
    )
    assert len(wordy.columns[0].values.names) == 2
    labels = read_table(text, categorical="extra").columns[0].values
    assert labels.counts().tolist() == [2] + [1] * 11
    assert (labels.codes[12:38] == UNSEEN).all()
