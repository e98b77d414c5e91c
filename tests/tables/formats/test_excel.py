import datetime
import io
import os
import re
import sys
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from support import experiment
from support.formats import bytes_written_by, workbook, zipped
from support.tables import cells, notes, read_table

from elmctl.errors import InputError

ROWS = [[n % 7 / 4, n * n % 11 + 0.5] for n in range(20)]
TABLE = [["a", "y"], *ROWS]


def test_titles_units_errors_types_and_totals():
    day = datetime.datetime(2024, 1, 1)
    rows = [
        [None, f"{n % 3:03}", day + datetime.timedelta(hours=12 * n), *row]
        for n, row in enumerate(ROWS)
    ]
    rows[4][3] = "#DIV/0!"
    top = [
        [],
        [None, "Trial\nof May"],
        [],
        [None, "zip", "when", "a", "y"],
        [*[None] * 3, "m", "kg"],
    ]
    found = read_table(
        workbook(Data=[*top, *rows, [None, "Total", None, 14.0, 99.0]]), "y", dates="when"
    )
    zips, when, a, y = map(cells, found.columns)
    assert (zips[:2], when[1] - when[0], a[3:5]) == (["000", "001"], 43200, [0.75, None])
    assert y == [row[1] for row in ROWS]
    rows[6][4] = "1o"
    with pytest.raises(InputError, match="row 12, column 'y': '1o'"):
        read_table(workbook(Data=[*top, *rows]), "y")


def test_the_sheet_is_the_one_that_holds_the_target():
    content = workbook(
        About=[["name", "meaning"], ["a", "input"], ["y", "output"]],
        Other=[["p", "q"], *ROWS * 3],
        Data=TABLE,
        Empty=[],
    )
    assert "read the sheet 'Data', and not 'About'" in notes(read_table(content, "y"))
    for sheet in ("other", 2):
        assert read_table(content, 2, sheet=sheet).names == ["p", "q"]
    with pytest.raises(InputError, match=r"no sheet 'Date'.*Did you mean 'Data'"):
        read_table(content, "y", sheet="Date")
    with pytest.raises(InputError, match="no rows"):
        read_table(content, "y", sheet="Empty")


def test_a_sheet_of_text_alone_still_has_numbers():
    found = read_table(workbook(Data=[["a", "y"], *([str(n % 5), str(n)] for n in range(20))]), "y")
    assert [column.kind for column in found.columns] == ["numeric"] * 2


def ods(rows):
    space = "urn:oasis:names:tc:opendocument:xmlns"
    content = (
        f'<office:document-content xmlns:office="{space}:office:1.0" '
        f'xmlns:table="{space}:table:1.0"><office:body><office:spreadsheet>'
        f'<table:table table:name="S">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def test_open_documents():
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = (f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in ROWS)
    assert cells(read_table(ods("".join(rows)), 2).targets[0]) == [row[1] for row in ROWS]


def with_sheet_changed(change):
    with zipfile.ZipFile(io.BytesIO(workbook(Data=TABLE))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/worksheets/sheet1.xml"] = change(members["xl/worksheets/sheet1.xml"])
    return zipped(members)


def test_a_cell_in_the_far_corner_is_refused_and_aborts_nothing():
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    with pytest.raises(InputError, match="Delete stray cells"):
        read_table(with_sheet_changed(lambda xml: xml.replace(b"</sheetData>", far)), "y")


def test_limits_and_damage(monkeypatch):
    with pytest.raises(InputError, match="damaged"):
        read_table(b"\xd0\xcf\x11\xe0" + bytes(600), "y")
    monkeypatch.setattr("elmctl.tables.formats.excel.file.MAX_UNPACKED_BYTES", 10**5)
    with pytest.raises(InputError, match="past the limit of 100 kB for a workbook"):
        read_table(with_sheet_changed(lambda xml: xml + b" " * 10**5), "y")


def test_the_test_rows_may_be_another_sheet():
    Path("book").write_bytes(workbook(Train=TABLE, Test=[["a", "y"], [9, 1], [8, 2]]))
    dataset = experiment(
        data={"path": "book", "sheet": "Train", "test": "book", "test_sheet": "Test"}
    ).dataset
    assert dataset.test.targets.tolist() == [[1], [2]]
    assert "flatters" not in "".join(dataset.notes)


def merged(rows, *ranges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell_range in ranges:
        book.active.merge_cells(cell_range)
    return bytes_written_by(book.save)


def test_cells_merged_downwards_count_in_every_row():
    rows = [[None, f"site {n // 50}", n // 25 + 0.5, n % 7 / 2] for n in range(100)]
    top = [[None, "Trial"], [], [None, "site", "dose", "y"], [None, None, "mg"]]
    ranges = ["B1:D2", "B3:B4", "D3:D4", "B5:B54", "B55:B104", "C5:C29", "C80:C104"]
    found = read_table(merged([*top, *rows], *ranges), "y")
    assert found.names == ["site", "dose", "y"]
    assert list(zip(*map(cells, found.columns), strict=True)) == [tuple(row[1:]) for row in rows]


def test_rows_of_words_with_gaps_are_not_taken_for_a_header():
    rows = [["north", "red", None, "yes"], [None, "blue", "big", "no"]] * 5
    found = read_table(merged([list("abcy"), *rows], "A2:A3", "B2:C2"), "y")
    assert found.names == list("abcy")
    assert cells(found.targets[0]) == ["yes", "no"] * 5


def test_open_documents_have_merged_cells_too():
    number = '<table:table-cell office:value-type="float" office:value="{}" {}/>'
    tall = number.format(7, 'table:number-rows-spanned="2"')
    firsts = [tall, "<table:covered-table-cell/>", number.format(8, ""), "<table:table-cell/>"]
    rows = [first + number.format(n + 0.5, "") for n, first in enumerate(firsts)]
    content = ods("".join(f"<table:table-row>{row}</table:table-row>" for row in rows))
    assert cells(read_table(content, 2).columns[0]) == [7, 7, 8, None]


WIDE_ROWS = [[*row, n % 3 + 0.5, n % 4 + 0.5, n / 3] for n, row in enumerate(ROWS)]
STACKED = [["In", None, "Out", None, "y"], ["t", "q", "t", "q"]]
JOINED = "In t,In q,Out t,Out q,y"


@pytest.mark.parametrize(
    ("top", "ranges", "names"),
    [
        (STACKED, "A1:B1 C1:D1 E1:E2", JOINED),
        (STACKED, "", JOINED),
        ([["Trial"], *STACKED, ["K", "l", "K", "l", "kg"]], "A1:E1 A2:B2 C2:D2 E2:E3", JOINED),
        ([["In", None, "Out"], ["t", "q", "t", "q", "y"]], "A1:B1 C1:D1", JOINED),
        (
            [STACKED[0], [2019, 2020] * 2],
            "A1:B1 C1:D1 E1:E2",
            "In 2019,In 2020,Out 2019,Out 2020,y",
        ),
        (
            [["P", None, None, None, "y"], STACKED[0][:4], STACKED[1]],
            "A1:D1 A2:B2 C2:D2 E1:E3",
            "P In t,P In q,P Out t,P Out q,y",
        ),
        ([["Trial"], list("abcdy")], "A1:E1", "a,b,c,d,y"),
        ([["Site", "Oslo"], list("abcdy")], "B1:E1", "a,b,c,d,y"),
        ([STACKED[0]], "A1:B1 C1:D1", "In,column_2,Out,column_4,y"),
    ],
    ids=["merged", "unmerged", "units", "y below", "years", "three", "title", "remark", "one row"],
)
def test_a_header_of_several_rows_is_joined(top, ranges, names):
    found = read_table(merged([*top, *WIDE_ROWS], *ranges.split()), "y")
    assert found.names == names.split(",")
    assert cells(found.columns[0]) == [row[0] for row in ROWS]


def test_a_frame_with_levels_on_both_axes_comes_back():
    index = pd.MultiIndex.from_product([["north", "south"], range(10)], names=["site", "day"])
    columns = pd.MultiIndex.from_arrays([["In", "In", "Out", "Out", "y"], [*"tqtq", ""]])
    found = read_table(bytes_written_by(pd.DataFrame(WIDE_ROWS, index, columns).to_excel), "y")
    assert found.names == ["site", "day", *JOINED.split(",")]
    assert cells(found.columns[0]) == ["north"] * 10 + ["south"] * 10


def test_a_model_finds_its_columns_by_the_names_of_one_row(elmctl):
    Path("book").write_bytes(merged([*STACKED, *WIDE_ROWS], "A1:B1", "C1:D1", "E1:E2"))
    predictions = []
    for number, header in enumerate(["auto", 1], start=1):
        config = f"data: {{path: book, target: y, header: {header}}}\nschedule: [grow: 3]"
        Path("config.yaml").write_text(config)
        elmctl("run", "config.yaml")
        predictions.append(elmctl("predict", f"runs/00{number}", "book").out)
    assert predictions[0] == predictions[1]


def test_formulas_without_values_are_named(elmctl, table):
    content = workbook(Data=[["a", "y", "b"], *([*row, "=A2*2"] for row in ROWS)])
    assert "20 formulas without a stored value, starting at C2" in notes(read_table(content, "y"))
    with pytest.raises(InputError, match="C2 is a formula without a stored value"):
        read_table(content, "b")
    Path("new").write_bytes(bytes_written_by(table[:3].assign(a="=1+1").to_excel, index=False))
    assert "A2 is a formula" in elmctl("predict", "runs/001", "new", code=2).err
    with_total = read_table(workbook(Data=[*TABLE, ["Total", "=SUM(B2:B21)"]]), "y")
    assert cells(with_total.targets[0]) == [row[1] for row in ROWS]


def test_computed_formulas_are_read_and_placeholders_are_not():
    def with_formulas(value):
        return with_sheet_changed(lambda xml: re.sub(rb"<v>([^<]*)", b"<f>1</f><v>" + value, xml))

    found = read_table(with_formulas(rb"\1"), "y")
    assert cells(found.targets[0]) == [row[1] for row in ROWS]
    assert "formula" not in notes(found)
    with pytest.raises(InputError, match="B2 is a formula"):
        read_table(with_formulas(b"0"), "y")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no resource limits.")
def test_a_system_that_refuses_memory_limits_still_reads_workbooks(monkeypatch):
    Path("sitecustomize.py").write_text(
        "import pathlib, resource\n"
        "def refuse(*arguments):\n"
        "    pathlib.Path('refused').touch()\n"
        "    raise ValueError('current limit exceeds maximum limit')\n"
        "resource.setrlimit = refuse\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()), prepend=os.pathsep)
    assert cells(read_table(workbook(Data=TABLE), "y").targets[0]) == [row[1] for row in ROWS]
    assert Path("refused").exists()
