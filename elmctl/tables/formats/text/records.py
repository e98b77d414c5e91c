"""Splitting lines of text into records of cells, with the line numbers that pandas lacks."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# As a delimiter, this stands for any run of spaces and tabs.
SPACES = " "

# This matches one cell of a line that is delimited by spaces: either quoted text, or a bare word.
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?=[ \t]|$)|([^ \t]+)')
_COMMENT_START = re.compile(r"\s*(#|;;;\s|//|% )")

# By default the csv module refuses cells of more than 128 kB.
csv.field_size_limit(2**31 - 1)


class Record(NamedTuple):
    """One line of a text file, split into cells. It may be a row, a header, a title or a comment.

    A record spans several lines if a quoted cell holds line breaks.

    Attributes
    ----------
    line
        The number of the record's first line in the file, counted from 1.
    cells
        The cells, without their quotes and surrounding whitespace. A blank line has none.
    text
        The record as it is written.
    has_unclosed_quote
        Whether the line opens a quote that is not properly closed. Its cells were then split with
        no regard for quotes.
    """

    line: int
    cells: list[str]
    text: str
    has_unclosed_quote: bool = False

    @property
    def filled_count(self) -> int:
        """The number of cells that are not empty."""
        return len(self.cells) - self.cells.count("")

    @property
    def looks_like_comment(self) -> bool:
        """Whether the text starts with a comment mark, such as `#` or `//`.

        That is no proof, since the header `#,name` and the cell `#N/A` start like this too.
        """
        return _COMMENT_START.match(self.text) is not None

    @property
    def next_line(self) -> int:
        """The number of the first line after this record."""
        return self.line + self.text.count("\n") + 1

    def resized(self, width: int) -> "Record":
        """Return a copy with exactly `width` cells, cut off or padded with empty ones."""
        return self._replace(cells=(self.cells + [""] * width)[:width])


def split_records(lines: Sequence[str], delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """Split lines into records, and follow quoted cells across line breaks.

    Quotes inside a quoted cell may be doubled, or escaped with a backslash. A quote that is never
    properly closed affects only its own line, whose record is marked with `has_unclosed_quote`.

    Parameters
    ----------
    lines
        The lines, without their line breaks.
    delimiter
        The character between cells, or `SPACES`.
    first_line
        The number that the first of the lines has in its file.
    """
    with_doubled_quotes = _row_pattern(delimiter, quoted_content='(?:[^"]|"")*+')
    with_escaped_quotes = _row_pattern(delimiter, quoted_content=r'(?:[^"\\]|\\.)*+')
    index = 0
    while index < len(lines):
        text = lines[index]
        line_count = 1
        has_unclosed_quote = False
        if not text.strip(" "):
            cells = []
        elif delimiter == SPACES:
            matches = _SPACED_CELL.findall(text)
            cells = [in_quotes.replace('""', '"') or bare for in_quotes, bare in matches]
        elif '"' not in text:
            cells = text.split(delimiter)
        elif (
            '\\"' in text
            and not with_doubled_quotes.fullmatch(text)
            and with_escaped_quotes.fullmatch(text)
        ):
            cells = _split_with_backslash_escapes(text, delimiter)
        else:
            cells, lines_read = _read_quoted_row(lines, index, delimiter)
            full_text = "\n".join(lines[index : index + lines_read])
            spans_lines = any("\n" in cell for cell in cells)
            if not spans_lines or with_doubled_quotes.fullmatch(full_text):
                text = full_text
                line_count = lines_read
            else:
                # The unmatched quote must not swallow the rows below it.
                cells = text.split(delimiter)
                has_unclosed_quote = True
        yield Record(first_line + index, [cell.strip() for cell in cells], text, has_unclosed_quote)
        index += line_count


def _row_pattern(delimiter: str, quoted_content: str) -> re.Pattern[str]:
    """Compile a pattern for a row in which each cell is fully quoted or starts without a quote.

    `quoted_content` is the regular expression for the text between a cell's quotes.
    """
    separator = re.escape(delimiter)
    quoted_cell = f'[ ]*"{quoted_content}"[ ]*'
    bare_cell = f'(?![ ]*")[^{separator}\n]*'
    cell = f"(?:{quoted_cell}|{bare_cell})"
    return re.compile(f"{cell}(?:{separator}{cell})*+")


def _read_quoted_row(lines: Sequence[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """Parse the CSV row that begins at `lines[start]`. Return its cells and its number of lines."""
    # A quote that is still open takes the added line break into its cell, which gives it away.
    remaining_lines = (lines[index] + "\n" for index in range(start, len(lines)))
    reader = csv.reader(remaining_lines, delimiter=delimiter, skipinitialspace=True)
    cells = next(reader)
    return cells, reader.line_num


def _split_with_backslash_escapes(line: str, delimiter: str) -> list[str]:
    """Split a line in which a backslash makes the next quote or delimiter an ordinary character."""
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, escapechar="\\"))


def repair_extra_cells(record: Record, width: int, delimiter: str) -> Record:
    r"""Reduce a record with too many cells to `width` cells, if there is a harmless explanation.

    The explanations are tabs that were doubled to align columns, and escaped delimiters as in
    `x\,y`. If neither gives exactly `width` cells, the record is returned unchanged.
    """
    if len(record.cells) <= width:
        return record
    if delimiter == "\t" and record.filled_count == width:
        return record._replace(cells=[cell for cell in record.cells if cell])
    if f"\\{delimiter}" in record.text and "\n" not in record.text:
        cells = [cell.strip() for cell in _split_with_backslash_escapes(record.text, delimiter)]
        if len(cells) == width:
            return record._replace(cells=cells)
    return record


def typical_width(records: list[Record]) -> int:
    """Return the most common number of cells among the records, of which there must be some.

    Later records count for more, up to three times as much as the first, because a long preamble
    may outnumber the rows in a sample from the top of a file.
    """
    votes: Counter[int] = Counter()
    for position, record in enumerate(records):
        votes[len(record.cells)] += len(records) + 2 * position
    width, _ = votes.most_common(1)[0]
    return width
