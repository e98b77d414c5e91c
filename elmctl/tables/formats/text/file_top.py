"""The evidence by which the lines at the top of a text table are told apart.

Above its rows a file may have titles, comments, the settings of an instrument, a header and rows of
units. They are told apart mainly by their words. A "value" is a cell that holds a number, a date or
a mark for a missing number, and a "word" is any other cell. A "value column" holds mostly values,
so a word in such a column suggests that its line is not a row of data.
"""

from elmctl.tables.formats.text.records import Record
from elmctl.tables.notation import (
    MISSING_AMONG_NUMBERS,
    as_number,
    is_date,
    is_placeholder,
    is_value,
)

# The value columns are found from this many of the last rows of the sample.
ROWS_FOR_VALUE_COLUMNS = 30


class FileTop:
    """The first records of a file, with the facts about them that the header heuristics share.

    Attributes
    ----------
    records
        All records of the sample that are not blank.
    body
        The same records without the comments.
    width
        The number of cells in a row of the table.
    full_rows
        The records of `body` with exactly `width` cells. The header may be among them.
    value_columns
        The indices of the columns that hold mostly numbers or dates.
    first_row
        The first record that looks like a row of data. It is None if there is no such record, as in
        a table that holds only text.
    leading_records
        The records down to and including `first_row`, or all records if that is None.
    """

    def __init__(self, records: list[Record], body: list[Record], width: int) -> None:
        self.records = records
        self.body = body
        self.width = width
        self.full_rows = [record for record in body if len(record.cells) == width]
        # The first full-width record may be the header, so it is left out if there are others.
        self.value_columns = find_value_columns(self.full_rows[1:] or self.full_rows)
        self.first_row: Record | None = None
        if self.value_columns:
            self.first_row = next(filter(self.looks_like_data, body), None)
        last_line = (self.first_row or records[-1]).line
        self.leading_records = [record for record in records if record.line <= last_line]

    def count_words(self, record: Record) -> int:
        """Count the cells of a record that hold a word where the rows hold numbers or dates.

        A record of another width cannot be lined up with the columns, so all its words count.
        """
        if len(record.cells) != self.width:
            return sum(not is_value(cell) for cell in record.cells)
        return sum(not is_value(record.cells[column]) for column in self.value_columns)

    def looks_like_data(self, record: Record) -> bool:
        """Return whether a record has the table's width, and values in most of the value columns.

        A title or a setting that is padded to that width, such as `Results,,,` or `Rate,100,,`,
        does not count.
        """
        if len(record.cells) != self.width:
            return False
        word_count = self.count_words(record)
        if word_count == 0:
            # An empty cell is no word either, so a padded title has to be ruled out.
            return any(record.cells[column] for column in self.value_columns)
        is_mostly_filled = 2 * record.filled_count > self.width
        has_few_words = 2 * word_count < len(self.value_columns)
        is_padded_setting = (
            record.filled_count == 2 and self.width > 2 and not is_value(record.cells[0])
        )
        return is_mostly_filled and has_few_words and not is_padded_setting

    def rows_below(self, record: Record) -> list[Record]:
        """Return the full-width records that come after `record` in the file."""
        return [row for row in self.full_rows if row.line > record.line]


def find_value_columns(rows: list[Record]) -> list[int]:
    """Return the indices of the columns in which most cells are numbers or dates.

    Missing cells are ignored. Only the last rows are used, since the first may be a preamble. All
    rows must have the same width.
    """
    columns = zip(*(row.cells for row in rows[-ROWS_FOR_VALUE_COLUMNS:]), strict=True)
    value_columns = []
    for index, cells in enumerate(columns):
        present = [c for c in cells if c not in MISSING_AMONG_NUMBERS and not is_placeholder(c)]
        if 2 * sum(map(is_value, present)) > len(present):
            value_columns.append(index)
    return value_columns


def is_measurement(cell: str) -> bool:
    """Return whether a cell is a date, or a number other than `1`, which may be a unit."""
    return (as_number(cell) is not None and cell != "1") or is_date(cell)


def has_recurring_word(record: Record, rows_below: list[Record]) -> bool:
    """Return whether any word of a record appears again in the same column further down.

    Labels come back in their columns and names do not, so this suggests that the record is data. An
    exact copy of the record is ignored, because it may be a repeated header.
    """
    words = {column: cell for column, cell in enumerate(record.cells) if not is_value(cell)}
    for row in rows_below:
        if row.cells == record.cells or len(row.cells) != len(record.cells):
            continue
        if any(row.cells[column] == word for column, word in words.items()):
            return True
    return False
