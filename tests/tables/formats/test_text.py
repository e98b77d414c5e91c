"""A file as people save it reads like the clean one, or is refused with the cause."""

import gzip

import pytest
from support.forms import BODY, EXPECTED, FORMS
from support.tables import (
    CLEAN,
    HEADER,
    ROWS,
    cells,
    notes,
    read_table,
    table_text,
    used_cells,
    with_column,
    with_line,
)

from elmctl.errors import InputError


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("target", ["load", -1], ids=["by name", "by position"])
def test_a_saved_form_reads_like_the_clean_file(form, target):
    if target == -1 and form == "title with a number":
        pytest.skip("only a name tells this title from a row")
    if target == -1:
        target = len(read_table(FORMS[form]).columns)
    found = read_table(FORMS[form], target)
    assert used_cells(found) == EXPECTED
    assert [column.name for column in found.with_role("input")] == HEADER[:3]


@pytest.mark.parametrize(
    "form",
    [
        "clean",
        "CRLF",
        "quotes",
        "decimal commas",
        "title",
        "empty trailing columns",
        "runs of spaces",
    ],
)
def test_a_regular_file_never_takes_the_slow_pass(form, monkeypatch):
    monkeypatch.setattr("elmctl.tables.formats.text.file.extract_rows", None)
    assert len(read_table(FORMS[form]).has_target) == 40
    with pytest.raises(TypeError, match="not callable"):  # An irregular file does take it.
        read_table(FORMS["repeated header"])


@pytest.mark.parametrize("first", [0, 2], ids=["number first", "text first"])
def test_no_header(first):
    found = read_table(
        table_text([row[first:] + row[:first] for row in ROWS], header=[]), target=4 - first
    )
    assert cells(found.targets[0]) == pytest.approx(EXPECTED[3])
    assert "no header" in notes(found)


@pytest.mark.parametrize(
    "header", [["0", "1", "2", "3"], ["2019", "2020", "city", "2021"]], ids=str
)
def test_names_that_are_numbers(header):
    found = read_table(table_text(header=header), target="city" if "city" in header else 4)
    assert (found.names, len(found.has_target)) == (header, 40)


def test_a_table_of_text_alone():
    body = "red,big,yes\nblue,small,no\nred,small,no\nblue,big,yes\n"
    assert read_table("colour,size,ok\n" + body, 3).names == ["colour", "size", "ok"]
    assert len(read_table(body, 3).has_target) == 4


@pytest.mark.parametrize(
    "text",
    [
        with_column(["# 1", "# 2", "x"]),
        with_column(["good", "poor"] * 19 + ["good", "average"]),
        CLEAN.replace("größe", "# of rooms"),
    ],
    ids=["labels with #", "a last label average", "a name with #"],
)
def test_rows_and_names_that_only_look_like_decoration(text):
    found = read_table(text)
    assert (len(found.has_target), found.names[0]) == (40, text.split(",")[0])


def test_repeated_names_are_told_apart():
    found = read_table(table_text(header=["x", "x", "x_2", "load"]))
    assert found.names == ["x", "x_3", "x_2", "load"]
    assert "'x_3'" in notes(found)


def test_cells_may_hold_delimiters_quotes_and_line_breaks():
    found = read_table(with_column(['"a, b"', '"say ""hi"""', '"two\nlines"', '5" nail']))
    assert cells(found.columns[0])[:4] == ["a, b", 'say "hi"', "two\nlines", '5" nail']
    assert used_cells(found)[1:] == used_cells(read_table(CLEAN))


def test_the_code_page_is_the_one_that_spells_the_target():
    found = read_table(
        CLEAN.replace("größe", "a").replace("ö", "o").replace("load", "вес").encode("cp1251"), "вес"
    )
    assert found.source.encoding == "cp1251"


def test_every_guess_can_be_overridden():
    text = "x~y\n" + "1~2~3~4\n" + with_line(5, "junk", table_text(delimiter="~")).replace("ö", "ő")
    found = read_table(
        text.encode("cp1250"), delimiter="~", header=3, skip_lines=[7], encoding="cp1250"
    )
    assert (len(found.has_target), found.names[0]) == (40, "grőße")
    assert len(read_table(BODY, 4, header=True).has_target) == 39


REFUSALS = {
    "empty": ("", ["table.csv", "no rows"]),
    "only a header": (",".join(HEADER), ["no rows under the header"]),
    "short row": (with_line(30, "1,2,Oslo"), ["line 30", "3 cells", "data.bad_rows"]),
    "long row": (with_line(30, "1,2,Oslo,4,5"), ["line 30", "5 cells"]),
    "short first row": (with_line(2, "1,2"), ["line 2", "2 cells"]),
    "long first row": (with_line(2, "1,2,Oslo,4,5"), ["line 2", "5 cells"]),
    "cut off": (CLEAN + "1.5,3", ["line 42"]),
    "short row beside a quoted comma": (with_line(9, '1,2,"a,b",4\n1,2,Oslo'), ["line 10"]),
    "after a cell of two lines": (with_line(5, '1,2,"a\nb",4\n\n1,2'), ["line 8"]),
    "unclosed quote": (with_line(7, '1,2,"Oslo,4'), ["line 7", "quote"]),
    "two unclosed quotes": (with_line(7, '1,2,"Oslo,4\n1,2,"Bonn,5'), ["line 7", "quote"]),
    "ditto marks": (with_line(7, '1,2,",4\n1,2,",5'), ["line 7", "quote"]),
    "spill into empty columns": (
        with_line(9, "1,2,Oslo,4,5,", CLEAN.replace("\n", ",,\n")),
        ["line 9", "beyond"],
    ),
    "a cell too many among tabs": (
        with_line(9, "1\t\t2\tOslo\t4\t5", table_text(delimiter="\t").replace("New ", "")),
        ["line 9"],
    ),
    "halves of numbers like row names": (
        "a,load\n1,2,5\n2,3,75\n3,4,25\n",
        ["line 1", "decimal commas"],
    ),
    "bare decimal commas": ("a,b,load\n" + "1,5,2,5,3,5\n" * 9, ["line 1", "3 names", "6 cells"]),
    "one bare decimal comma": ("a,b,load\n" + "1,2,3,5\n2,7,1,5\n" * 9, ["line 1", "3 names"]),
    "cut-off archive": (b"PK\x03\x04....", ["cut off"]),
    "binary": (bytes(range(256)) * 4, ["binary"]),
    "cut-off gzip": (gzip.compress(CLEAN.encode())[:-20], ["cut off"]),
    "two encodings": (
        CLEAN.encode() + "1,2,Köln,4\n".encode("cp1252"),
        ["line 42", "data.encoding"],
    ),
    "unknown delimiter": (table_text(delimiter="~").replace("New ", ""), ["data.delimiter"]),
    "misspelt target": (CLEAN.replace("load", "lode"), ["'load'", "Did you mean 'lode'"]),
    "two targets of one name": (table_text(header=["load", "b", "c", "load"]), ["columns 1, 4"]),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_the_cause(case):
    content, words = REFUSALS[case]
    with pytest.raises(InputError) as refusal:
        read_table(content)
    assert [word for word in words if word not in str(refusal.value)] == []


def test_ambiguous_first_lines_and_positions_are_refused():
    with pytest.raises(InputError, match=r"line 1.*data\.header"):
        read_table(with_line(1, "1o5,2,Oslo,4", BODY), target=4)
    with pytest.raises(InputError, match="named 3, and another at position 3"):
        read_table(table_text(header=["0", "1", "2", "3"]), target=3)


def test_ragged_rows_can_be_skipped_and_are_counted():
    found = read_table(with_line(30, "1,2", with_line(5, "1,2,3,4,5")), bad_rows="skip")
    assert used_cells(found) == used_cells(read_table(CLEAN))
    assert found.bad_rows == 2
    assert "2 rows with the wrong number of cells on lines 5, 30" in notes(found)


@pytest.mark.parametrize("filler", ["\n", "\r\n", " \n", ",,,\n"], ids=repr)
def test_a_small_archive_of_endless_blank_lines_is_refused(filler):
    member = gzip.compress(filler.encode() * 2**20)
    with pytest.raises(InputError, match="mostly blank, past the limit of 2,000,000"):
        read_table(gzip.compress(CLEAN.encode()) + 1000 * member + gzip.compress(b"1,2,x,3\n"))


@pytest.mark.parametrize(
    ("start", "members", "words"),
    [
        ("", 1, "limit of 200,000 cells"),
        ("", 500, "longer than 20"),
        (CLEAN * 20, 500, "longer than 20"),
    ],
    ids=["many cells", "first line", "later line"],
)
def test_one_huge_row_is_refused(start, members, words):
    with pytest.raises(InputError, match=words):
        read_table(gzip.compress(start.encode()) + members * gzip.compress(b"1," * 2**20))


def test_endless_comments_are_refused(monkeypatch):
    monkeypatch.setattr("elmctl.tables.reader.MAX_SKIPPED_LINES", 100)
    with pytest.raises(InputError, match=r"no rows \(comments\)"):
        read_table(CLEAN + "# note\n" * 1000)
