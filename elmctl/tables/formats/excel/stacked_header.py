"""Headers of several rows, in which a heading stands above the names of a group of columns.

    |    Inlet    |   Outlet    | y |
    | temp | flow | temp | flow |   |

These columns are called `Inlet temp`, `Inlet flow`, `Outlet temp`, `Outlet flow` and `y`.
"""

from collections.abc import Sequence

from elmctl.tables.formats.excel.merges import Merge
from elmctl.tables.formats.text.file_top import is_measurement
from elmctl.tables.names import fold_name, positional_name
from elmctl.tables.notation import is_value

MAX_HEADER_ROWS = 4
# A row is compared with this many below it, to tell names from data.
_ROWS_COMPARED = 10
# A remark above the table, such as a key and its value, may fill a row of this many cells.
_REMARK_CELLS = 2


def find_stacked_header(rows: list[list[str]], merges: Sequence[Merge]) -> range | None:
    """Return the indices of the rows of a stacked header among a sheet's first rows, if any."""
    for top in range(len(rows) - 1):
        if _is_mostly_measurements(rows[top]) and _is_mostly_measurements(rows[top + 1]):
            return None  # The data have begun.
        if len(rows[top]) > _REMARK_CELLS and all(rows[top]):
            return None  # This is an ordinary header, or a row of data.
        if _has_names_below(rows, merges, top) and _is_row_of_headings(rows, merges, top):
            bottom = top + 1
            # Only merged cells tell a further level of headings from names above their units.
            while (
                bottom - top + 1 < MAX_HEADER_ROWS
                and _merged_groups(rows, merges, bottom)
                and _has_names_below(rows, merges, bottom)
            ):
                bottom += 1
            if _names_only_unnamed_columns(rows[bottom + 1], rows[top : bottom + 1]):
                bottom += 1
            return range(top, bottom + 1)
    return None


def join_names(
    rows: list[list[str]], merges: Sequence[Merge], header: range, expected_names: Sequence[str]
) -> list[str]:
    """Return a name for each column, made of the headings above it and its own cell.

    Where the config or the model calls a column by one of its cells alone, as in `--target flow`,
    or by its position, as in `column_2`, the column keeps that name.
    """
    expected = {fold_name(name) for name in expected_names}
    levels = [rows[index].copy() for index in header]
    for index, level in zip(header[:-1], levels, strict=False):
        for group in _groups(rows, merges, index):
            level[group.start : group.stop] = [level[group.start]] * len(group)
    names = []
    for column, parts in enumerate(zip(*levels, strict=True)):
        joined = " ".join(dict.fromkeys(part.strip() for part in parts if part.strip()))
        cells = [rows[index][column] for index in reversed(header)]
        candidates = [joined, *cells, positional_name(column)]
        names.append(next((name for name in candidates if fold_name(name) in expected), joined))
    return names


def _is_mostly_measurements(row: list[str]) -> bool:
    return 2 * sum(map(is_measurement, row)) > len(row)


def _names_only_unnamed_columns(row: list[str], header_rows: list[list[str]]) -> bool:
    """Return whether a row holds just the names of an index, which pandas writes below a header."""
    filled = [column for column, cell in enumerate(row) if cell]
    return bool(filled) and not any(
        is_value(row[column]) or any(above[column] for above in header_rows) for column in filled
    )


def _merged_groups(rows: list[list[str]], merges: Sequence[Merge], index: int) -> list[range]:
    """Return the ranges of columns over which the filled cells of a row are merged."""
    row = rows[index]
    return [
        range(merge.left, min(merge.right + 1, len(row)))
        for merge in merges
        if merge.top == index and merge.left < min(merge.right, len(row) - 1) and row[merge.left]
    ]


def _groups(rows: list[list[str]], merges: Sequence[Merge], index: int) -> list[range]:
    """Return the ranges of columns that share a heading in this row.

    In a row without merged cells, a heading reaches over the empty cells to its right for as long
    as the row below has names.
    """
    if merged := _merged_groups(rows, merges, index):
        return merged
    row = rows[index]
    below = rows[index + 1]
    groups = []
    for start in (column for column, cell in enumerate(row) if cell and below[column]):
        stop = start + 1
        while stop < len(row) and below[stop] and not row[stop]:
            stop += 1
        if stop - start > 1:
            groups.append(range(start, stop))
    return groups


def _has_names_below(rows: list[list[str]], merges: Sequence[Merge], index: int) -> bool:
    """Return whether a row has a heading over several columns that the next row names.

    Some name must be a word above numbers or dates, unless a cell beside the names is merged over
    both rows. Below merged headings, whole numbers such as years can be names too.
    """
    if index + 2 >= len(rows):
        return False
    names = rows[index + 1]
    groups = _groups(rows, merges, index)
    if not any(sum(bool(names[column]) for column in group) > 1 for group in groups):
        return False
    is_merged = bool(_merged_groups(rows, merges, index))
    if any(is_measurement(name) and not (is_merged and name.isdigit()) for name in names):
        return False
    if is_merged and any(merge.top <= index < merge.bottom for merge in merges):
        return True
    later_rows = rows[index + 2 : index + 2 + _ROWS_COMPARED]
    return any(
        not is_value(name)
        and any(is_measurement(row[column]) for row in later_rows)
        and not any(row[column] == name for row in later_rows)
        for column, name in enumerate(names)
        if name
    )


def _is_row_of_headings(rows: list[list[str]], merges: Sequence[Merge], index: int) -> bool:
    """Return whether a row above names belongs to the header, and is no title or `Site: Oslo`.

    It does if it has several merged headings, or if the names below need it, because some are
    lacking or repeated.
    """
    row = rows[index]
    headings = [cell for cell in row if cell]
    starts_the_row = bool(row[0])
    if (len(headings) == 1 and starts_the_row) or any(":" in cell for cell in headings):
        return False
    if len(_merged_groups(rows, merges, index)) > 1:
        return True
    if any(map(is_measurement, headings)):
        return False
    below = rows[index + 1]
    names = [name for name in below if name]
    lacks_names = any(heading and not name for heading, name in zip(row, below, strict=True))
    return lacks_names or len(set(names)) < len(names)
