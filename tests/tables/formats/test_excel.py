import datetime
import io
import zipfile
from pathlib import Path

import pytest
from support import experiment
from support.formats import workbook, zipped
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
