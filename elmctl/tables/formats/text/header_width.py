"""Matching a header to the columns when it has fewer or more names than the rows have cells."""

import re
from itertools import pairwise

from elmctl.config.schema import Reading
from elmctl.errors import InputError
from elmctl.tables.formats.text.records import Record, typical_width
from elmctl.tables.hints import Hints
from elmctl.tables.names import name_words, positional_name
from elmctl.tables.notation import as_number
from elmctl.tables.source import Source
from elmctl.text import counted

# A column with one of these words in its name is likely to identify the rows.
_ID_WORDS = {"id", "index", "idx", "no", "nr", "num", "number", "row", "obs", "name", "key", "n"}
# A column with one of these words in its name may well count up from 0 or 1.
_COUNTER_WORDS = {"t", "x", "time", "day", "week", "month", "step", "trial", "run", "sample"}
_COUNTER_WORDS |= {"subject", "patient", "case", "plot", "rank", "frame", "epoch"}
# These values of data.header say at which end of the table the column without a name stands.
_UNNAMED_END_BY_SETTING = {"unnamed-first": "first", "unnamed-last": "last"}
_INTEGER = re.compile("-?[0-9]+")


def strip_comment_mark(record: Record) -> Record:
    """Return the record without a leading `#`, `//` or `%`, as numpy puts before a header.

    If that leaves the first cell empty, as in `# a b c` split at spaces, the cell is dropped.
    """
    first_cell, *other_cells = record.cells
    first_cell = re.sub(r"^(#|//|%) *", "", first_cell)
    cells = [first_cell, *other_cells] if first_cell else other_cells
    return record._replace(cells=cells)


def match_header_to_rows(
    source: Source,
    header: Record,
    rows: list[Record],
    delimiter: str,
    reading: Reading,
    hints: Hints,
) -> Record:
    """Return the header with one cell for each column of the rows below it.

    A leading `# ` is removed, and a difference that consists of empty cells at the end is evened
    out. A header that is one name short gets an empty name for its first or last column. If any row
    is as wide as the header, the header's width stands.

    Parameters
    ----------
    source
        The file, which receives notes and locates errors.
    header
        The header as it is written.
    rows
        The first records below the header, without the comments.
    delimiter
        The character between cells.
    reading
        The user's settings, which may say which column lacks a name.
    hints
        What the caller expects of the file, such as some of its column names.

    Raises
    ------
    InputError
        If the widths differ, and it is not clear which names belong to which columns.
    """
    width = typical_width(rows) if rows else len(header.cells)
    if _is_commented_out(header, width, hints):
        header = strip_comment_mark(header)
    names = header.cells
    if len(names) == width or any(len(row.cells) == len(names) for row in rows):
        return header

    typical_rows = [row for row in rows if len(row.cells) == width]
    has_surplus_names = any(names[width:])
    has_surplus_cells = any(any(row.cells[len(names) :]) for row in typical_rows)
    if not has_surplus_names and not has_surplus_cells:
        return header.resized(width)
    if len(names) != width - 1:
        raise _width_mismatch_error(source, header, typical_rows[0], delimiter)

    unnamed_end = _UNNAMED_END_BY_SETTING.get(str(reading.header))
    if unnamed_end is None:
        unnamed_end = _guess_unnamed_end(names, typical_rows, delimiter, hints)
        if unnamed_end is None:
            raise _width_mismatch_error(source, header, typical_rows[0], delimiter)
        other_end = "last" if unnamed_end == "first" else "first"
        source.note(
            f"the header is one name short, so the {unnamed_end} column is the unnamed one "
            f"(data.header: unnamed-{other_end} overrides)."
        )
    return header._replace(cells=["", *names] if unnamed_end == "first" else [*names, ""])


def _is_commented_out(header: Record, width: int, hints: Hints) -> bool:
    """Return whether a header starts with a `# ` that is no part of its first name.

    The sign is part of the name in `# of rooms`, and in any name that the caller expects. Without
    the mark, the header must have `width` cells.
    """
    if not header.text.startswith("# "):
        return False
    is_part_of_name = header.text.startswith("# of ") or header.cells[0] in hints.names
    return not is_part_of_name and len(strip_comment_mark(header).cells) == width


def _width_mismatch_error(
    source: Source, header: Record, row: Record, delimiter: str
) -> InputError:
    """Return the error for a header whose number of names differs from a typical row's cells."""
    if len(header.cells) == len(row.cells) - 1:
        advice = (
            "Set data.header to unnamed-first or unnamed-last, after the column that lacks a name. "
            "If none does, put cells that hold the delimiter in quotes (decimal commas too). "
            "If the line is a title, set data.header to false."
        )
    else:
        advice = "Put names and cells that hold the delimiter in quotes"
        if delimiter == ",":
            advice += " (decimal commas too)"
        advice += ", or set data.delimiter or data.header."
    message = (
        f"the header has {counted(len(header.cells), 'name')}, but line {row.line} and those like "
        f"it have {counted(len(row.cells), 'cell')}. {advice}"
    )
    return source.error(message, header.line)


def _guess_unnamed_end(
    names: list[str], rows: list[Record], delimiter: str, hints: Hints
) -> str | None:
    """Guess which column lacks a name when the header is one name short of the rows.

    Returns
    -------
    end
        "first" if the first column holds row names, as R writes them, "last" if the last column is
        the unnamed one, or None if the evidence is not clear.
    """
    # A model that was trained on such a file knows the unnamed column by its position.
    expected_names = list(hints.names)
    if expected_names == [positional_name(0), *names]:
        return "first"
    if expected_names == [*names, positional_name(len(names))]:
        return "last"
    if len(rows) < 2 or not _may_start_with_row_names(rows, delimiter):
        return None

    first_column = [row.cells[0] for row in rows]
    second_column = [row.cells[1] for row in rows]
    first_name_words = name_words(names[0])
    is_distinct = len(set(first_column)) == len(first_column)
    if first_name_words & _ID_WORDS and is_distinct and not _are_identifiers(second_column):
        # A name such as `id` suits the first column and not the second, so no name is shifted.
        return "last"

    has_quoted_row_names = is_distinct and rows[0].text.startswith('"')
    # pandas numbers its rows from 0, and R from 1.
    has_row_numbers = first_column[0] in ("0", "1") and not first_name_words & _COUNTER_WORDS
    # In a series such as s1, s2, the name s1 cannot belong to labels while s2 belongs to numbers.
    name_stems = {re.sub(r"[0-9]+|^.$", "", name) for name in names[:2]}
    has_name_series = is_distinct and delimiter != "," and len(names) > 1 and len(name_stems) == 1
    # If no column is looked up by its name, a wrong guess does no harm.
    is_harmless = not hints.names
    if has_quoted_row_names or has_row_numbers or has_name_series or is_harmless:
        return "first"
    return None


def _may_start_with_row_names(rows: list[Record], delimiter: str) -> bool:
    """Return whether the first column could name the rows: it holds identifiers, or no numbers.

    The answer is no if a decimal comma could explain the extra cell instead.
    """
    if delimiter == "," and not rows[0].text.startswith('"'):
        columns = zip(*(row.cells for row in rows), strict=True)
        holds_integers = [all(map(_INTEGER.fullmatch, cells)) for cells in columns]
        # Two adjacent columns of integers may be the two halves of numbers such as 2,5.
        if any(left and right for left, right in pairwise(holds_integers)):
            return False
    first_column = [row.cells[0] for row in rows]
    return _are_identifiers(first_column) or not any(map(as_number, first_column))


def _are_identifiers(cells: list[str]) -> bool:
    """Return whether the cells all differ, and any numbers among them are plain digits."""
    has_measurement = any(as_number(cell) and not cell.isdigit() for cell in cells)
    return not has_measurement and len(set(cells)) == len(cells)
