"""A program that turns a sheet of the workbook on its standard input into CSV, a line for each row.

It has a process of its own because calamine holds a sheet as a full rectangle, and aborts where
that does not fit: two cells in opposite corners are enough. It imports nothing of elmctl.

The argument is a JSON request. The first line of the output is a JSON answer.
"""

import csv
import datetime
import json
import sys
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

HEADER_WITHIN, TYPED_BY = 60, 300  # rows


def main() -> None:
    request = json.loads(sys.argv[1])
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit == resource.RLIM_INFINITY or limit > request["memory"]:
            resource.setrlimit(resource.RLIMIT_AS, (request["memory"], request["memory"]))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    book = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if (wanted := request["sheet"]) is None:
        candidates = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible] or names
    else:
        candidates = [name for name in names if folded(name) == folded(str(wanted))]
        if not candidates and isinstance(wanted, int) and wanted:
            candidates = names[wanted - 1 : wanted]
    answer: dict[str, Any] = {"sheets": names, "sheet": None}
    if not candidates:
        print(json.dumps(answer))
        return
    sought = set(map(folded, request["names"]))
    best = max(map(book.get_sheet_by_name, candidates), key=lambda own: merit(own, sought))
    print(json.dumps(answer | {"sheet": best.name, "text_columns": text_columns(best)}))
    csv.writer(sys.stdout, lineterminator="\n").writerows(map(text, row) for row in rows(best))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """From the sheet's first row, and from its first column that holds anything."""
    return sheet.iter_rows() if sheet.start else iter(())


def merit(sheet: CalamineSheet, names: set[str]) -> tuple[int, int]:
    """The names that one row holds, and then the size: a list of variables has the target too."""
    top = ({folded(text(cell)) for cell in row} for row in islice(rows(sheet), HEADER_WITHIN))
    return max((len(names & row) for row in top), default=0), sheet.height * sheet.width


def text_columns(sheet: CalamineSheet) -> list[int]:
    """Those without a number near the top, if others have one. Some programs write only text."""
    top = list(islice(rows(sheet), TYPED_BY))
    numbered = {c for row in top for c, cell in enumerate(row) if type(cell) in (int, float)}
    return sorted(set(range(sheet.width)) - numbered) if numbered else []


def text(cell: Any) -> str:
    """An error cell arrives empty. A duration is in seconds."""
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else repr(cell)
    return " ".join(str(cell).replace("\0", "").splitlines())


if __name__ == "__main__":
    main()
