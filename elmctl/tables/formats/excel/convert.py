"""A program that turns a sheet of the workbook on its standard input into CSV, a line for each row.

It has a process of its own because calamine holds a sheet as a full rectangle, and aborts the
process where that does not fit into memory: two cells in opposite corners are enough. It imports
nothing of elmctl.

Its one argument is a JSON object with these keys:

- "sheet": the name or the position from 1 of the sheet to convert, or null to have one chosen.
- "names": column names to expect, by which the sheet is chosen.
- "memory": the number of bytes that the process may use.

The first line of its output is a JSON object with these keys, and the CSV follows:

- "sheets": the names of all worksheets.
- "sheet": the name of the converted one. If none fits the request, it is null and nothing follows.
- "text_columns": the indices of the columns that are stored as text.
- "first_column": the sheet's column, from 0, with which each line of the CSV starts.
- "row_count": the number of lines of the CSV.
- "merges": the top, left, bottom and right of each merged range of the sheet, from 0.
"""

import csv
import datetime
import json
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

# The expected column names are sought in this many first rows of a sheet.
HEADER_SEARCH_ROWS = 60
# Whether a column is stored as text is judged by this many first rows.
TYPE_SAMPLE_ROWS = 300
# Spreadsheets keep 15 digits, so only whole numbers below this are written out as integers.
EXACT_INTEGER_LIMIT = 1e15


def main() -> None:
    """Choose a sheet as the command line requests, and print its description and then its CSV."""
    request = json.loads(sys.argv[1])
    limit_memory(request["memory"])
    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheet_names = [sheet.name for sheet in worksheets]
    candidates = candidate_sheet_names(worksheets, request["sheet"])
    if not candidates:
        print(json.dumps({"sheets": sheet_names, "sheet": None}))
        return
    expected_names = {fold_name(name) for name in request["names"]}
    chosen = max(
        map(book.get_sheet_by_name, candidates),
        key=lambda sheet: score_sheet(sheet, expected_names),
    )
    answer = {
        "sheets": sheet_names,
        "sheet": chosen.name,
        "text_columns": text_columns(chosen),
        "first_column": chosen.start[1] if chosen.start else 0,
        "row_count": chosen.end[0] + 1 if chosen.end else 0,
        "merges": [(*first, *last) for first, last in chosen.merged_cell_ranges or ()],
    }
    print(json.dumps(answer))
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows(map(cell_text, row) for row in iterate_rows(chosen))


def limit_memory(max_bytes: int) -> None:
    """Cap this process's memory, and keep it from dumping core if it aborts at that cap.

    A lower limit that is already in force stays. Windows has no such limits, and recent macOS
    refuses the one on memory, so there the process runs without a cap.
    """
    if sys.platform != "win32":
        import resource

        current_limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if current_limit == resource.RLIM_INFINITY or current_limit > max_bytes:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_AS, (max_bytes, max_bytes))
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def candidate_sheet_names(worksheets: list[Any], requested: int | str | None) -> list[str]:
    """Return the names of the sheets that fit the user's request.

    `requested` is tried as a name first, and a number then as a position from 1. Without a
    request all visible sheets fit, or all sheets if every one is hidden.
    """
    names = [sheet.name for sheet in worksheets]
    if requested is None:
        visible = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
        return visible or names
    matches = [name for name in names if fold_name(name) == fold_name(str(requested))]
    if not matches and isinstance(requested, int) and requested != 0:
        return names[requested - 1 : requested]
    return matches


def fold_name(name: str) -> str:
    """Return a key that is equal for names that differ only in case, spacing or Unicode form.

    This repeats the rule for column names in `elmctl.tables.names`, which is not imported here.
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def iterate_rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """Iterate over a sheet's rows from row 1, each from the first column that holds anything."""
    is_empty = not sheet.start
    return iter(()) if is_empty else sheet.iter_rows()


def score_sheet(sheet: CalamineSheet, expected_names: set[str]) -> tuple[int, int]:
    """Return a score that is highest for the sheet that most likely holds the data.

    The first item is the largest number of expected column names that one row near the top holds.
    The second is the number of cells, which breaks ties: a small sheet that explains the variables
    may mention the target's name just as the data's header does.
    """
    max_matches = 0
    for row in islice(iterate_rows(sheet), HEADER_SEARCH_ROWS):
        row_names = {fold_name(cell_text(cell)) for cell in row}
        max_matches = max(max_matches, len(expected_names & row_names))
    return max_matches, sheet.height * sheet.width


def text_columns(sheet: CalamineSheet) -> list[int]:
    """Return the indices of the columns whose first rows have no cell that is stored as a number.

    The result is empty if that is true of all columns. Some programs store everything as text, and
    then the type says nothing about the content.
    """
    numeric_columns: set[int] = set()
    for row in islice(iterate_rows(sheet), TYPE_SAMPLE_ROWS):
        # isinstance would take booleans for numbers too.
        numeric_columns.update(
            column for column, cell in enumerate(row) if type(cell) in (int, float)
        )
    if not numeric_columns:
        return []
    return sorted(set(range(sheet.width)) - numeric_columns)


def cell_text(cell: Any) -> str:
    """Return a cell's value as text on one line, so that CSV lines and sheet rows count alike.

    A whole number is written without ".0", and a duration in seconds. A cell with an error such as
    #DIV/0! comes from calamine as empty.
    """
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        is_exact_integer = cell.is_integer() and abs(cell) < EXACT_INTEGER_LIMIT
        return str(int(cell)) if is_exact_integer else repr(cell)
    return " ".join(str(cell).replace("\0", "").splitlines())


if __name__ == "__main__":
    main()
