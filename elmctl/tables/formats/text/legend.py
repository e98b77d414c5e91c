"""Recognising a legend or footnotes below a table, such as `Source: census` or `* provisional`.

A last row that is cut off or mistyped must still be an error. So it is not enough that a line does
not fit the table: the first line of a legend must also show that it is a note.
"""

import re
from collections.abc import Sequence

from elmctl.tables.formats.text.file_top import find_value_columns, is_measurement
from elmctl.tables.formats.text.records import SPACES, Record, typical_width
from elmctl.tables.names import fold_name
from elmctl.tables.notation import as_number, is_date, is_value

# A text of this many words is a sentence, and not a mistyped number.
MIN_WORDS_IN_SENTENCE = 3
# This many lines in a row, all of one width and each with a number, show that they are the table.
MIN_ROWS_ABOVE_LEGEND = 5

# The start of a note: a heading such as `Source:`, or the sign of a footnote, as in `(1) revised`.
_NOTE_START = re.compile(
    r"""(?:data\ )?(?:sources?|(?:foot)?notes?|legend|key|units?|quelle|fuente)\s*(?::|$)
    | (?:[*†‡§©¹²³]+ | \(\w\) | \[\w\] | \w\)) \s* [^\W\d]""",
    re.IGNORECASE | re.VERBOSE,
)
# The line that printed tables draw above their footnotes.
_FOOTNOTE_RULE = re.compile(r"_{4,}\s*")
# The start of a definition, as in `depth: metres below ground` or `p = provisional`.
_DEFINITION_START = re.compile(r"(?P<term>[^:=]+?)\s*(?::|=| [-–] )\s*[^\W\d]")


class LegendFinder:
    """Tells the notes below a table from its rows, by comparing them with its first rows.

    Parameters
    ----------
    sample
        Some of the table's first rows, each with `width` cells.
    header
        The table's header, if it has one. A legend often explains its names.
    width
        The number of cells in a row.
    delimiter
        The character between cells.
    """

    def __init__(
        self, sample: list[Record], header: Record | None, width: int, delimiter: str
    ) -> None:
        self._width = width
        self._delimiter = delimiter
        self._first_cells = {row.cells[0] for row in sample[:-1]}
        self._names = {fold_name(name) for name in header.cells} if header else set()
        self._value_columns = find_value_columns(sample)

    def count_lines(self, records: Sequence[Record], cell_words: Sequence[str]) -> int:
        """Count the records at the end of a file that are a legend or footnotes.

        `records` are the file's last records, without the blank ones. `cell_words` are the words
        that the user has declared as labels or missing cells, none of which starts a legend.
        """
        start = len(records)
        while start > 0 and not self.resembles_row(records[start - 1]):
            start -= 1
        # The first record cannot start a legend, which needs a table above it.
        for position in range(max(start, 1), len(records)):
            record = records[position]
            follows_gap = records[position - 1].next_line < record.line
            is_other_text = record.looks_like_comment or record.cells[0] in cell_words
            if not is_other_text and self._starts_legend(record, follows_gap):
                return len(records) - position
        return 0

    def resembles_row(self, record: Record) -> bool:
        """Return whether a record could be a row of data, even a short one or one with a typo."""
        number_count, word_count = self._count_numbers_and_words(record)
        if len(record.cells) != self._width:
            return number_count > word_count and not self._has_note_mark(record)
        if number_count == 0:
            return word_count == 0 and record.filled_count > 1
        is_sentence = self._delimiter == SPACES and self._has_note_mark(record) and word_count > 0
        return number_count >= word_count and not is_sentence

    def _count_numbers_and_words(self, record: Record) -> tuple[int, int]:
        """Count a record's numbers or dates, and its words, in the columns that hold values."""
        cells = [record.cells[c] for c in self._value_columns if c < len(record.cells)]
        number_count = sum(bool(as_number(cell)) or is_date(cell) for cell in cells)
        return number_count, sum(not is_value(cell) for cell in cells)

    def _starts_legend(self, record: Record, follows_gap: bool) -> bool:
        """Return whether a record that resembles no row is clearly a note.

        It is if it starts as notes do, if a blank line sets it off (`follows_gap`), or if it has a
        sentence where the rows start with a number.
        """
        if self._has_note_mark(record) or (
            self._width > 1 and _FOOTNOTE_RULE.fullmatch(record.text)
        ):
            return True
        text = self._leading_text(record)
        number_count, _ = self._count_numbers_and_words(record)
        is_sentence = len(text.split()) >= MIN_WORDS_IN_SENTENCE
        if is_value(text) or (number_count > 0 and not is_sentence):
            return False
        if 0 in self._value_columns:
            starts_with_word = not record.cells[0][:1].isdigit()
            return (follows_gap and (is_sentence or starts_with_word)) or (
                is_sentence and (starts_with_word or record.filled_count == 1)
            )
        # Among rows that start with a name, `Isle of Man,,` is a row whose numbers are missing.
        is_row_shaped = len(record.cells) == self._width or record.cells[0] in self._first_cells
        return follows_gap and not is_row_shaped

    def _has_note_mark(self, record: Record) -> bool:
        """Return whether a record starts like a note, or defines a column's name or a letter."""
        text = self._leading_text(record)
        if _NOTE_START.match(text):
            return True
        definition = _DEFINITION_START.match(text)
        if definition is None:
            return False
        term = definition["term"]
        return len(term) == 1 or is_value(term) or fold_name(term) in self._names

    def _leading_text(self, record: Record) -> str:
        """Return a record's first filled cell, or its whole line if spaces separate the cells."""
        if self._delimiter == SPACES:
            return record.text.strip()
        return next((cell for cell in record.cells if cell), "")


def without_likely_legend(records: list[Record]) -> list[Record]:
    """Return the first records of a file without the narrow lines of text that follow its rows.

    Below a short table, a long legend would otherwise outvote the rows on the delimiter and the
    width. This only keeps it out of those guesses, and `LegendFinder` decides what is skipped.
    """
    for end in range(len(records), MIN_ROWS_ABOVE_LEGEND - 1, -1):
        rows = records[end - MIN_ROWS_ABOVE_LEGEND : end]
        width = len(rows[0].cells)
        if all(len(row.cells) == width and any(map(is_measurement, row.cells)) for row in rows):
            below = records[end:]
            has_few_numbers = 2 * sum(any(map(is_measurement, r.cells)) for r in below) < len(below)
            is_legend = has_few_numbers and typical_width(below) < width
            return records[:end] if is_legend else records
    return records
