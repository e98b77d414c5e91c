"""Lines to records of cells, with the line numbers that pandas does not give."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

SPACES = " "  # as a delimiter: any run of spaces and tabs

_WORD = re.compile(r'"((?:[^"]|"")*)"(?=[ \t]|$)|([^ \t]+)')
_COMMENT = re.compile(r"\s*(#|;;;\s|//|% )")

csv.field_size_limit(2**31 - 1)


class Record(NamedTuple):
    line: int  # from 1
    cells: list[str]  # trimmed; empty for a blank line
    text: str
    stray_quote: bool = False

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def comment(self) -> bool:
        """Whether it starts like one; so do the header `#,name` and the cell `#N/A`."""
        return _COMMENT.match(self.text) is not None


def split_records(lines: Sequence[str], delimiter: str, first: int = 1) -> Iterator[Record]:
    """`first` is the number of the first line."""
    quoted_cell = '[ ]*"(?:[^"]|"")*+"[ ]*'
    separator = re.escape(delimiter)
    cell = f'(?:{quoted_cell}|(?![ ]*")[^{separator}\n]*)'
    well_formed = re.compile(f"{cell}(?:{separator}{cell})*+")
    escaped_cell = rf'(?:[ ]*"(?:[^"\\]|\\.)*+"[ ]*|(?![ ]*")[^{separator}\n]*)'
    well_escaped = re.compile(f"{escaped_cell}(?:{separator}{escaped_cell})*+")
    index = 0
    while index < len(lines):
        start, text, stray = index, lines[index], False
        index += 1
        if not text.strip(" "):
            cells = []
        elif delimiter == SPACES:
            cells = [inside.replace('""', '"') or bare for inside, bare in _WORD.findall(text)]
        elif '"' not in text:
            cells = text.split(delimiter)
        elif '\\"' in text and not well_formed.fullmatch(text) and well_escaped.fullmatch(text):
            cells = _with_escapes(text, delimiter)
        else:
            # The line break at the end tells a quote that is still open from one that closed.
            rest = (lines[number] + "\n" for number in range(start, len(lines)))
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
            cells = next(reader)
            whole = "\n".join(lines[start : start + reader.line_num])
            if not any("\n" in cell for cell in cells) or well_formed.fullmatch(whole):
                text, index = whole, start + reader.line_num
            else:  # an unmatched quote would swallow the rows below it
                cells, stray = text.split(delimiter), True
        yield Record(first + start, [cell.strip() for cell in cells], text, stray)


def fitted(record: Record, width: int, delimiter: str) -> Record:
    """A record with cells too many, if doubled tabs or escaped delimiters explain just those."""
    if len(record.cells) > width and delimiter == "\t" and record.filled == width:
        return record._replace(cells=list(filter(None, record.cells)))
    if len(record.cells) > width and f"\\{delimiter}" in record.text and "\n" not in record.text:
        cells = [cell.strip() for cell in _with_escapes(record.text, delimiter)]
        return record._replace(cells=cells) if len(cells) == width else record
    return record


def _with_escapes(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, escapechar="\\"))


def usual_width(records: list[Record]) -> int:
    """Later lines count for more, since a long preamble may outnumber the rows in view."""
    votes: Counter[int] = Counter()
    for rank, record in enumerate(records):
        votes[len(record.cells)] += len(records) + 2 * rank
    return votes.most_common(1)[0][0]
