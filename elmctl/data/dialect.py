"""Finding the delimiter, the header and the first row from the top of a file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from elmctl.config.schema import Reading
from elmctl.config.values import DELIMITERS
from elmctl.data.names import folded
from elmctl.data.notation import MISSING_AMONG_NUMBERS, as_number, is_date
from elmctl.data.records import SPACES, Record, split_records
from elmctl.data.source import Source
from elmctl.text import counted, quoted

SAMPLE_LINES = 300
SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int  # cells in a row
    header: Record | None  # with exactly `width` cells
    first_line: int  # where the rows may start
    sample: list[Record]  # some of the first rows


def find_dialect(source: Source, reading: Reading, expected: Sequence[str]) -> Dialect:
    """`expected` column names settle which line is the header."""
    stated_line = reading.header if type(reading.header) is int else 0
    lines = _first_lines(source.data, stated_line + SAMPLE_LINES)
    for number in (*range(1, min(stated_line, len(lines) + 1)), *reading.skip_lines):
        if number <= len(lines):
            lines[number - 1] = ""
    delimiter = DELIMITERS.get(reading.delimiter, reading.delimiter)
    if hint := re.fullmatch(r'"?sep=([^"\w])"?[,;\t ]*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = hint[1] if delimiter == "auto" else delimiter, ""
    if delimiter == "auto":
        delimiter = _likeliest_delimiter(lines)
    records = [record for record in split_records(lines, delimiter) if record.filled]
    if not records:
        raise source.error(
            "there are no rows"
            + f" from line {stated_line} on" * bool(stated_line)
            + ". Check that this is the right file."
        )

    body = _without_comments(records)
    width = _usual_width(body)
    if reading.header == "auto":
        header, first = _guess_header(source, records, body, width, expected)
    else:
        header = body[0] if reading.header is True else records[0] if reading.header else None
        first = header.line if header else body[0].line
    if first > records[0].line:
        above = counted(sum(record.line < first for record in records), "line")
        source.notes.append(
            f"skipped {above} of titles or comments above line {first} (data.header overrides)."
        )
    if header is None:
        source.notes.append(
            "no header line, so the columns are column_1, column_2, ... (data.header overrides)."
        )
    else:
        first = header.line + header.text.count("\n") + 1
        header = _fitted_header(source, header, [r for r in body if r.line >= first], delimiter)
        width = len(header.cells)
    sample = [record for record in body if record.line >= first and len(record.cells) == width]
    if header and _holds_units(sample):
        source.notes.append(f"skipped a row of units on line {sample[0].line}.")
        first = sample[0].line + sample.pop(0).text.count("\n") + 1
    return Dialect(delimiter, width, header, first, sample[: max(20, SAMPLE_CELLS // width)])


def _first_lines(data: bytes, count: int) -> list[str]:
    """Fewer lines than `count` where they are very long."""
    end = 0
    for number in range(count):
        end = data.find(b"\n", end) + 1
        if not end or (end > 200_000 and number > count - SAMPLE_LINES + 50):
            break
    return data[: end or None].decode().split("\n")


def _without_comments(records: list[Record]) -> list[Record]:
    rows = [r for r in records if not r.comment or r.cells[0] in MISSING_AMONG_NUMBERS]
    return rows if len(rows) > 1 else records  # else it is the rows that start with #


def _usual_width(records: list[Record]) -> int:
    """Later lines count for more, since a long preamble may outnumber the rows in view."""
    votes: Counter[int] = Counter()
    for rank, record in enumerate(records):
        votes[len(record.cells)] += len(records) + 2 * rank
    return votes.most_common(1)[0][0]


def _likeliest_delimiter(lines: list[str]) -> str:
    """The one that gives rows of one width whose cells are most often numbers."""
    scores = {}
    for delimiter in ("\t", ";", "|", ",", SPACES):  # on a tie, the one least common in text
        records = _without_comments([r for r in split_records(lines, delimiter) if r.filled])
        if not records or (width := _usual_width(records)) == 1:
            continue
        rows = [record for record in records if len(record.cells) == width]
        cells = [cell for row in rows[-20:] for cell in row.cells[:100] if cell]
        numbers = sum(_is_value(cell) for cell in cells) / len(cells)
        if delimiter == SPACES and numbers < 0.5:
            continue
        one_name = delimiter == "," and width == 2 and len(records[0].cells) == 1
        if one_name and all(as_number(row.text) for row in rows):
            return ";"  # one column of decimal commas
        scores[delimiter] = 2 * len(rows) / len(records) + numbers
    if scores:
        return max(scores, key=lambda delimiter: scores[delimiter])
    words = {len(record.cells) for record in split_records(lines, SPACES) if record.filled}
    return SPACES if len(words) == 1 and len(lines) > 3 else ","


def _is_value(cell: str) -> bool:
    return as_number(cell) is not None or cell in MISSING_AMONG_NUMBERS or is_date(cell)


def _value_columns(rows: list[Record]) -> list[int]:
    """The columns that hold mostly numbers or dates."""
    columns = zip(*(row.cells for row in rows[-30:]), strict=True)
    present = ([cell for cell in cells if cell not in MISSING_AMONG_NUMBERS] for cells in columns)
    return [i for i, cells in enumerate(present) if 2 * sum(map(_is_value, cells)) > len(cells)]


def _holds_units(rows: list[Record]) -> bool:
    """Whether the first row has no number at all, and words over most columns of numbers."""
    if len(rows) < 3 or any(as_number(cell) or is_date(cell) for cell in rows[0].cells):
        return False
    columns = _value_columns(rows[1:])
    words = sum(not _is_value(rows[0].cells[column]) for column in columns)
    return words >= max(2, len(columns) / 3)


def _guess_header(
    source: Source, records: list[Record], body: list[Record], width: int, expected: Sequence[str]
) -> tuple[Record | None, int]:
    """The header, and the line on which the table starts."""
    rows = [record for record in body if len(record.cells) == width]
    columns = _value_columns(rows[1:] or rows)

    def words(record: Record) -> int:
        """How many cells are words where the rows have values."""
        if len(record.cells) != width:
            return sum(not _is_value(cell) for cell in record.cells)
        return sum(not _is_value(record.cells[column]) for column in columns)

    def is_row(record: Record) -> bool:
        if len(record.cells) != width:
            return False
        if not (count := words(record)):
            return True
        return 2 * record.filled > width and 2 * count < len(columns)

    first_row = next((r for r in body if is_row(r)), None) if columns else None
    top = [r for r in records if first_row is None or r.line <= first_row.line]
    names = {folded(name) for name in expected}

    def names_found(record: Record) -> tuple[int, bool, bool]:
        found = {folded(cell.lstrip("# ")) for cell in record.cells} & names
        plausible = abs(len(record.cells) - width) <= 1 or not record.comment
        return len(found) * plausible, len(record.cells) == width, not record.comment

    if names_found(named := max(top, key=names_found))[0] and len(named.cells) >= min(2, width - 1):
        return named, named.line

    fullest = max(record.filled for record in top)
    wide = [r for r in top if len(r.cells) >= width - 1 and 2 * r.filled > min(fullest, width)]
    if first_row is None:  # all text: names do not come back further down their columns
        start = next((r for r in wide if not r.comment), body[0])
        below = [row.cells for row in rows if row.line > start.line and row.cells != start.cells]
        recurs = len(start.cells) == width and any(
            cell and cell == row[column] for row in below for column, cell in enumerate(start.cells)
        )
        return (None if recurs and not columns else start), start.line

    above = [r for r in wide if r is not first_row and words(r)]
    uncommented = [record for record in above if not record.comment]
    if uncommented:  # the last of the fullest lines: titles are shorter, and units come after
        whole = [r for r in uncommented if len(r.cells) == width] or uncommented
        header = max(whole, key=lambda record: record.filled)
        return header, header.line
    if above and len(_uncommented(above[-1]).cells) == width:
        return above[-1], above[-1].line
    if _counts_up(first_row, rows[1:], columns):
        return first_row, first_row.line
    if words(first_row):
        word = next(first_row.cells[c] for c in columns if not _is_value(first_row.cells[c]))
        if len(columns) - words(first_row) > 1 or not _is_value(first_row.cells[-1]):
            message = (
                f"this line mixes numbers with {quoted(word)}, so it may be the header or a row "
                "with "
                "a typo. Set data.header to true or false."
            )
            raise source.error(message, first_row.line)
        return first_row, first_row.line
    for record in top[-2:-1]:  # too few names for the rows, which bare decimal commas bring about
        if not record.comment and 1 < words(record) == len(record.cells) >= width / 2:
            return record, record.line
    # A line of numbers above the first whole row is a ragged row, not a title.
    return None, next(
        r.line for r in top if (not r.comment and 2 * words(r) < r.filled) or r is first_row
    )


def _counts_up(record: Record, others: list[Record], columns: list[int]) -> bool:
    """Whether the numbers are names: 0, 1, 2 as pandas writes them, years or wavelengths."""

    def stride(row: Record) -> int:
        numbers = [int(cell) for cell in row.cells if re.fullmatch("[0-9]{1,9}", cell)]
        strides = {after - before for before, after in pairwise(numbers)}
        enough = len(numbers) >= max(3, len(columns) - 2) or row.cells == ["0", "1"]
        return strides.pop() if enough and len(strides) == 1 else 0

    def whole(row: Record) -> bool:
        return all(row.cells[column].isdigit() for column in columns)

    if stride(record) <= 0 or any(stride(row) > 0 for row in others):
        return False
    return len(columns) > 4 or not all(map(whole, others))  # a short row of counts may just do so


def _uncommented(record: Record) -> Record:
    """`# a,b,c`, as numpy writes a header."""
    first = re.sub(r"^(#|//|%) *", "", record.cells[0])
    return record._replace(cells=([first] if first else []) + record.cells[1:])


def _fitted_header(source: Source, header: Record, rows: list[Record], delimiter: str) -> Record:
    """The header with a cell for each column, where the rows all agree on another width."""
    width = _usual_width(rows) if rows else len(header.cells)
    if header.text.startswith("# ") and len(_uncommented(header).cells) == width:
        header = _uncommented(header)
    cells, usual = header.cells, [row for row in rows if len(row.cells) == width]
    if len(cells) == width or any(len(row.cells) == len(cells) for row in rows):
        return header
    if not any(cells[width:]) and not any(any(row.cells[len(cells) :]) for row in usual):
        return header._replace(cells=(cells + [""] * width)[:width])
    if len(cells) == width - 1 and len(usual) > 1 and _names_rows([row.cells[0] for row in usual]):
        return header._replace(cells=["", *cells])
    advice = "Put names and cells that hold the delimiter in quotes"
    if delimiter == ",":
        advice += " (decimal commas too)"
    message = (
        f"the header has {counted(len(cells), 'name')}, but line {usual[0].line} and those like it "
        f"have {counted(width, 'cell')}. {advice}, or set data.delimiter or data.header."
    )
    raise source.error(message, header.line)


def _names_rows(cells: list[str]) -> bool:
    """Whether a first column can be the one without a name: row names, as R writes, or labels."""
    if all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells):
        return len(set(cells)) == len(cells)
    return not any(as_number(cell) for cell in cells)
