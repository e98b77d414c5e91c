"""What calamine does not tell about a sheet, read from the XML inside a zipped workbook."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from string import ascii_uppercase
from typing import IO
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from elmctl.tables.byte_stream import BLOCK_BYTES
from elmctl.tables.formats.excel.merges import Merge

_WORKBOOK_PART = "xl/workbook.xml"
_RELATIONS_PART = "xl/_rels/workbook.xml.rels"
_OPEN_DOCUMENT_PART = "content.xml"
_OPEN_DOCUMENT_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# Parsing XML in Python is slow, so a part is first searched for these signs that it is worth it.
_FORMULA_TAG = re.compile(rb"[<:]f[ >/]")
_SPAN_ATTRIBUTE = re.compile(rb"s-spanned")
_MAX_SIGN_BYTES = 16
_CELL_ADDRESS = re.compile(r"([A-Z]+)([0-9]+)")


@dataclass
class UncomputedFormulas:
    """The formulas in one column that were saved without their results.

    Attributes
    ----------
    first_cell
        The address of the topmost one, such as "C2".
    first_row
        The number of its row, from 1.
    count
        How many there are.
    """

    first_cell: str
    first_row: int
    count: int = 0


def find_uncomputed_formulas(archive: ZipFile, sheet: str) -> dict[int, UncomputedFormulas]:
    """Return the formulas of an .xlsx sheet that have no stored value, by their column from 0.

    Libraries that write workbooks do not compute formulas. Some store no value. Others store 0 for
    every formula, and mark the workbook to be computed when it is opened.
    """
    if _WORKBOOK_PART not in archive.namelist():
        return {}
    book = fromstring(archive.read(_WORKBOOK_PART))
    part = _sheet_part(archive, book, sheet)
    if part is None or not _part_contains(archive, part, _FORMULA_TAG):
        return {}
    without_value: dict[int, UncomputedFormulas] = {}
    all_formulas: dict[int, UncomputedFormulas] = {}
    are_all_zero = True
    with archive.open(part) as content:
        for cell in _formula_cells(content):
            value = cell.findtext("{*}v")
            are_all_zero = are_all_zero and value == "0"
            _count_formula(all_formulas, cell)
            # The result of a formula of the type "str" may really be the empty text.
            if value is None or (not value and cell.get("t") != "str"):
                _count_formula(without_value, cell)
    awaits_computing = book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    return all_formulas if are_all_zero and awaits_computing else without_value


def find_open_document_merges(archive: ZipFile, sheet: str) -> list[Merge]:
    """Return the merged ranges of an .ods sheet, or none if the workbook is of another kind."""
    if not _part_contains(archive, _OPEN_DOCUMENT_PART, _SPAN_ATTRIBUTE):
        return []
    merges: list[Merge] = []
    is_in_sheet = False
    row = 0
    with archive.open(_OPEN_DOCUMENT_PART) as content:
        for event, element in iterparse(content, ("start", "end")):
            if event == "start" and element.tag == f"{_OPEN_DOCUMENT_TABLE}table":
                is_in_sheet = element.get(f"{_OPEN_DOCUMENT_TABLE}name") == sheet
            elif event == "end" and element.tag == f"{_OPEN_DOCUMENT_TABLE}table-row":
                if is_in_sheet:
                    merges += _merges_starting_in(element, row)
                    row += _count_attribute(element, "number-rows-repeated")
                element.clear()
    return merges


def _merges_starting_in(cells: Element, row: int) -> Iterator[Merge]:
    """Yield the merged ranges whose first cell is among `cells`, a row of an .ods sheet."""
    column = 0
    for cell in cells:
        height = _count_attribute(cell, "number-rows-spanned")
        width = _count_attribute(cell, "number-columns-spanned")
        if height > 1 or width > 1:
            yield Merge(row, column, row + height - 1, column + width - 1)
        column += _count_attribute(cell, "number-columns-repeated")


def _count_attribute(element: Element, name: str) -> int:
    """Return a count of rows or columns in an .ods sheet, which is 1 where it is not stated."""
    return int(element.get(_OPEN_DOCUMENT_TABLE + name, "1"))


def _sheet_part(archive: ZipFile, book: Element, sheet: str) -> str | None:
    """Return the name under which an .xlsx archive holds the cells of a sheet."""
    relation_ids = [
        value
        for entry in book.iterfind("{*}sheets/{*}sheet")
        for key, value in entry.items()
        if entry.get("name") == sheet and key.endswith("}id")
    ]
    for relation in fromstring(archive.read(_RELATIONS_PART)):
        if relation.get("Id") in relation_ids:
            target = relation.get("Target", "")
            return target[1:] if target.startswith("/") else f"xl/{target}"
    return None


def _part_contains(archive: ZipFile, part: str, sign: re.Pattern[bytes]) -> bool:
    """Return whether the archive has a part of this name in which `sign` occurs."""
    if part not in archive.namelist():
        return False
    previous_end = b""
    with archive.open(part) as content:
        for block in iter(partial(content.read, BLOCK_BYTES), b""):
            if sign.search(previous_end + block):
                return True
            previous_end = block[-_MAX_SIGN_BYTES:]
    return False


def _formula_cells(content: IO[bytes]) -> Iterator[Element]:
    """Yield the cells of an .xlsx sheet that hold a formula, with one row in memory at a time."""
    for _, element in iterparse(content):
        if element.tag.endswith("}row"):
            formula_tag = element.tag.removesuffix("row") + "f"
            yield from (cell for cell in element if cell.find(formula_tag) is not None)
            element.clear()


def _count_formula(by_column: dict[int, UncomputedFormulas], cell: Element) -> None:
    """Add a cell to the count of its column, if it states its address."""
    if address := _CELL_ADDRESS.fullmatch(cell.get("r", "")):
        column = 0
        for letter in address[1]:
            column = len(ascii_uppercase) * column + ascii_uppercase.index(letter) + 1
        first = UncomputedFormulas(address[0], int(address[2]))
        by_column.setdefault(column - 1, first).count += 1
