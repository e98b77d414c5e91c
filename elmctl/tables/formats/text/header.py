"""Guessing which line of a text table is the header, and which rows below it hold units.

A "value" is a cell that holds a number, a date or a mark for a missing number, and a "word" is any
other cell. A "value column" holds mostly values.
"""

import re
from itertools import takewhile

from elmctl.config.schema import Reading
from elmctl.tables.formats.text.file_top import (
    FileTop,
    find_value_columns,
    has_recurring_word,
    is_measurement,
)
from elmctl.tables.formats.text.header_width import strip_comment_mark
from elmctl.tables.formats.text.numbered_header import is_header_of_numbers
from elmctl.tables.formats.text.preamble import records_between_preamble_and_data
from elmctl.tables.formats.text.records import Record
from elmctl.tables.hints import Hints
from elmctl.tables.names import fold_name
from elmctl.tables.notation import as_number, is_placeholder, is_value
from elmctl.tables.source import Source
from elmctl.text import quoted

# This many of the first full-width records are searched for the expected names, and show how many
# cells a row normally fills.
ROWS_SEARCHED = 30
# At most this many rows below the header can be rows of units.
MAX_UNIT_ROWS = 5

# A cell that underlines a name. In Markdown, a colon at either end aligns the column.
_UNDERLINE = re.compile(r"-{3,}|:-+:?|-+:")


def guess_header(
    source: Source,
    records: list[Record],
    body: list[Record],
    width: int,
    reading: Reading,
    hints: Hints,
) -> tuple[Record | None, int]:
    """Guess which record at the top of a file is the header, if any is.

    The heuristics are tried from the strongest to the weakest, and the first that applies decides.
    Each is a function of its own, whose docstring has an example.

    Parameters
    ----------
    source
        The file, which receives notes and locates errors.
    records
        The first records of the file, without blank lines.
    body
        The same records without the comments.
    width
        The number of cells in a row.
    reading
        The user's settings for reading the table.
    hints
        What the caller expects of the file, such as some of its column names.

    Returns
    -------
    header
        The record with the column names, or None if the table has none.
    start_line
        The line on which the table starts: that of the header, or else that of the first row.

    Raises
    ------
    InputError
        If a line could be the header as well as a row, so that the user has to say which.
    """
    top = FileTop(records, body, width)

    if header := _header_with_expected_names(top, hints):
        return header, header.line

    if hints.headerless:
        # The model that this file is for was trained on a file without a header.
        first, *others = top.full_rows
        if is_header_of_numbers(source, first, others, top.value_columns, hints):
            return first, first.line
        if _starts_with_data(top, hints):
            return None, first.line

    first_row = top.first_row
    if first_row is None:
        return _guess_header_of_text_table(top)

    above = records_between_preamble_and_data(top, first_row, reading)
    candidates = _header_candidates(top, above, first_row)
    if header := _header_with_most_cells(candidates, width):
        return header, header.line
    if header := _header_in_comment(candidates, width):
        return header, header.line
    if is_header_of_numbers(source, first_row, top.rows_below(first_row), top.value_columns, hints):
        return first_row, first_row.line
    if _is_header_of_words_and_a_number(source, top, first_row):
        return first_row, first_row.line
    if header := _header_with_too_few_names(top, above):
        return header, header.line
    return None, _first_line_of_data(top, above, first_row)


def _header_with_expected_names(top: FileTop, hints: Hints) -> Record | None:
    """Return the record that holds the most of the column names that the caller expects, if any.

    For example, if the target is called `price`, the line `size,rooms,price` is the header whatever
    stands above it. On a tie, a record of the table's width wins, then one that is no comment, and
    then the earlier one.
    """
    expected_names = {fold_name(name) for name in hints.names}

    def count_expected_names(record: Record) -> int:
        # A comment may mention a name in passing, so it counts only if it is shaped like a header.
        if record.looks_like_comment and abs(len(record.cells) - top.width) > 1:
            return 0
        spellings = {fold_name(cell) for cell in record.cells}
        spellings.update(fold_name(cell.lstrip("# ")) for cell in record.cells)
        return len(spellings & expected_names)

    def rank(record: Record) -> tuple[int, bool, bool]:
        has_table_width = len(record.cells) == top.width
        return count_expected_names(record), has_table_width, not record.looks_like_comment

    candidates = list(top.leading_records)
    if top.value_columns:
        # A title such as `Rows,40` passes for the first row, so the search goes a little further,
        # to the records that have a word in every value column.
        early_rows = top.full_rows[:ROWS_SEARCHED]
        candidates += [row for row in early_rows if top.count_words(row) == len(top.value_columns)]
    best = max(candidates, key=rank)
    has_enough_cells = len(best.cells) >= min(2, top.width - 1)
    return best if count_expected_names(best) > 0 and has_enough_cells else None


def _starts_with_data(top: FileTop, hints: Hints) -> bool:
    """Return whether the first full-width record is data, in a file expected to have no header.

    It must hold a label that the model knows, or a cell that starts with a digit. For example,
    `red,big` is data for a model that knows the label `red`, and `colour,size` is not. If any
    record looks like a row by its values, the first one must do so too.
    """
    first = top.full_rows[0]
    if top.first_row is not None and top.first_row is not first:
        return False
    labels = set(hints.labels)
    return any(cell in labels or cell[:1].isdigit() for cell in first.cells)


def _guess_header_of_text_table(top: FileTop) -> tuple[Record | None, int]:
    """Return the header (or None) and the table's first line, where no record looks like numbers.

    The table starts at the first record that is wide enough and no comment. That record is the
    header, unless all columns hold text and one of its cells comes back further down. For example,
    `colour,size` above `red,big` is a header, but `red,big` above `red,small` is a row.
    """
    wide_records = _wide_records(top, top.leading_records)
    start = next((record for record in wide_records if not record.looks_like_comment), top.body[0])
    if not top.value_columns and has_recurring_word(start, top.rows_below(start)):
        return None, start.line
    return start, start.line


def _wide_records(top: FileTop, records: list[Record]) -> list[Record]:
    """Return the records that have enough cells to be a header or a row, unlike a title.

    Such a record is at most one cell short of the table's width, and fills more than half as many
    cells as the fullest record does. In a table of four full columns, `a,b,c` is wide and
    `Results,,,` is not.
    """
    compared = [*records, *top.full_rows[:ROWS_SEARCHED]]
    max_filled = min(max(record.filled_count for record in compared), top.width)
    return [
        record
        for record in records
        if len(record.cells) >= top.width - 1 and 2 * record.filled_count > max_filled
    ]


def _header_candidates(top: FileTop, above: list[Record], first_row: Record) -> list[Record]:
    """Return the records of `above` that could be the header: the wide ones that have a word.

    `above` holds the records between the preamble and `first_row`, the first row of data.
    """
    wide_records = _wide_records(top, [*above, first_row])
    return [
        record for record in wide_records if record is not first_row and top.count_words(record) > 0
    ]


def _header_with_most_cells(candidates: list[Record], width: int) -> Record | None:
    """Choose the header among lines of words: the one that fills the most cells and is no comment.

    The result is None if all candidates are comments. Candidates with exactly `width` cells, as
    many as a row has, are preferred. Titles fill fewer cells than the header, and units come after
    it, so the first of the fullest wins. For example, among `Trial,May,`, `x,y,mass` and `m,m,kg`,
    the header is `x,y,mass`.
    """
    uncommented = [record for record in candidates if not record.looks_like_comment]
    full_width = [record for record in uncommented if len(record.cells) == width]
    return max(full_width or uncommented, key=lambda record: record.filled_count, default=None)


def _header_in_comment(candidates: list[Record], width: int) -> Record | None:
    """Return the header if it is written as the last comment above the rows, or else None.

    For example, `numpy.savetxt` writes the header of three columns as `# x y z`. Without its
    comment mark, the last of the `candidates` must have `width` cells, as a row does.
    """
    if candidates and len(strip_comment_mark(candidates[-1]).cells) == width:
        return candidates[-1]
    return None


def _is_header_of_words_and_a_number(source: Source, top: FileTop, first_row: Record) -> bool:
    """Return whether the apparent first row is a header, because it has words above numbers.

    An example is `price,2020,NA` above three columns of numbers. Words that come back further down
    their columns, such as `unknown`, are no evidence of a header.

    Raises
    ------
    InputError
        If the line could as well be a row with a typo. That is so if its value columns hold several
        numbers or one that is not plain digits, or if the word starts with a digit, as `1o5` does.
    """
    cells = first_row.cells
    word_columns = [column for column in top.value_columns if not is_value(cells[column])]
    later_rows = top.rows_below(first_row)

    def word_recurs(column: int) -> bool:
        return any(row.cells[column] == cells[column] for row in later_rows)

    if not word_columns or all(map(word_recurs, word_columns)):
        return False
    word = cells[word_columns[0]]
    numbers = [cells[column] for column in top.value_columns if as_number(cells[column])]
    if len(numbers) > 1 or not all(map(str.isdigit, numbers)) or word[0].isdigit():
        message = (
            f"this line mixes numbers with {quoted(word)}, so it may be the header or a row "
            "with a typo. Set data.header to true or false, or list the line under "
            "data.skip_lines if it is neither."
        )
        raise source.error(message, first_row.line)
    return True


def _header_with_too_few_names(top: FileTop, above: list[Record]) -> Record | None:
    """Return a header that is much narrower than the rows, or None if there is no such line.

    It is the last of the records `above` the data, and must be all words and at least half a row
    wide. Decimal commas without quotes bring this about: `a,b,c` above `1,5,2,5,3,5` has three
    names for six cells. Taking it as the header lets a later check report the mismatch.
    """
    if not above or above[-1].looks_like_comment:
        return None
    record = above[-1]
    cell_count = len(record.cells)
    is_all_words = top.count_words(record) == cell_count
    if is_all_words and cell_count > 1 and cell_count >= top.width / 2:
        return record
    return None


def _first_line_of_data(top: FileTop, above: list[Record], first_row: Record) -> int:
    """Return the line on which the rows start in a table without a header.

    That is the line of `first_row`, unless a record above it holds mostly values. For example,
    `1,2` above `3,4,5` is a row with a cell missing, which must not be skipped as a title.
    """
    for record in above:
        is_mostly_values = 2 * top.count_words(record) < record.filled_count
        if is_mostly_values and not record.looks_like_comment:
            return record.line
    return first_row.line


def count_unit_rows(rows: list[Record], reading: Reading) -> int:
    """Count the rows right below the header that hold units or types instead of data.

    Examples are `m,m,kg`, `float,float,int` and `,,kg`. Such a row has no number or date, has words
    in columns that otherwise hold values, and has no word that comes back as a label further down.
    A row that underlines the header, as `---,---,---` does, is counted too.

    Parameters
    ----------
    rows
        The first records below the header, all of the table's width.
    reading
        The user's settings. A word that these declare to mean a missing cell is no unit.
    """
    candidates = list(
        takewhile(lambda row: not any(map(is_measurement, row.cells)), rows[:MAX_UNIT_ROWS])
    )
    data_rows = rows[len(candidates) :]
    value_columns = find_value_columns(data_rows) if len(data_rows) > 1 else []
    unit_row_count = 0
    for position, row in enumerate(candidates, start=1):
        if has_recurring_word(row, data_rows):
            break
        cells = [row.cells[column] for column in value_columns]
        word_count = sum(not is_value(cell) and cell not in reading.missing for cell in cells)
        filled_count = sum(bool(cell) and not is_placeholder(cell) for cell in row.cells)
        is_underline = filled_count == 0 and any(map(_UNDERLINE.fullmatch, row.cells))
        has_many_words = word_count >= max(2, len(value_columns) / 3)
        # A few words are enough after another row of units, or if all other cells are blank.
        has_only_words_and_blanks = word_count == filled_count and filled_count < len(row.cells)
        few_words_suffice = unit_row_count > 0 or has_only_words_and_blanks
        if is_underline or has_many_words or (word_count > 0 and few_words_suffice):
            unit_row_count = position
    return unit_row_count
