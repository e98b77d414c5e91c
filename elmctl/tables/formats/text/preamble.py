"""Skipping the preamble that an instrument writes above its table, such as `Rate,100`."""

import re
from collections import Counter
from itertools import takewhile

from elmctl.config.schema import Reading
from elmctl.tables.formats.text.file_top import FileTop, find_value_columns, is_measurement
from elmctl.tables.formats.text.records import Record
from elmctl.tables.notation import as_number, is_value

# Campbell Scientific's data loggers start their files with this cell.
_CAMPBELL_SIGNATURE = "TOA5"
# A lone cell with one of these announces the rows, and is no unit.
_START_OF_DATA = re.compile(r"data|begin|start|end|values|:$", re.IGNORECASE)
# A station is located by up to this many numbers: its latitude, longitude and height.
_COORDINATE_COUNT = 3
# A line that starts like `Station 4711` says where the rows were measured.
_NUMBERED_PLACE = re.compile(r"\W*(station|site|location)\W+[0-9]", re.IGNORECASE)
# A number in a header is usually a year or a small count, while a station's number is often larger.
_NUMBER_AS_NAME = re.compile(r"[0-9]{1,3}|[12][0-9]{3}")


def records_between_preamble_and_data(
    top: FileTop, first_row: Record, reading: Reading
) -> list[Record]:
    """Return the records above the first row of data, without an instrument's preamble.

    The preamble ends with the last setting (`Rate,100`), section marker (`[Data]`) or other line of
    metadata. If the file has a header, it is among the records that remain.
    """
    above = [record for record in top.records if record.line < first_row.line]
    keyed_records = [
        record
        for record in above
        if not record.looks_like_comment
        and top.count_words(record) > 0
        and _starts_with_unique_word(record, top.body, reading)
    ]
    settings = _find_settings(keyed_records, top.width)
    section_markers = [record for record in keyed_records if _is_section_marker(record, top.width)]
    if not settings and _ends_with_lone_unit(top, above):
        section_markers = [record for record in section_markers if record is not above[-1]]
    metadata = _find_other_metadata(keyed_records, settings, top.width)
    preamble = [*settings, *section_markers, *metadata]
    if above and _is_station_line(above[0], top.rows_below(above[0]), top.value_columns):
        preamble.append(above[0])
    last_preamble_line = max((record.line for record in preamble), default=0)
    return [record for record in above if record.line > last_preamble_line]


def _is_station_line(record: Record, rows: list[Record], value_columns: list[int]) -> bool:
    """Return whether a line names and locates a station, as `4711,Hamburg,53.6,10.0` does.

    Such a line mixes numbers with words, and is narrower or wider than the `rows` below it. It is
    no damaged row, because it has a word where the rows hold values, and has more new words than
    the rows have columns of unique names.
    """
    cells = record.cells[: max(i for i, cell in enumerate(record.cells, start=1) if cell)]
    width = len(rows[0].cells)
    if len(cells) == width or record.looks_like_comment:
        return False
    row_cells = {cell for row in rows for cell in row.cells}
    new_word_columns = [
        column
        for column, cell in enumerate(cells)
        if cell[:1].isalpha() and not is_value(cell) and cell not in row_cells
    ]
    name_column_count = sum(
        column not in value_columns and len({row.cells[column] for row in rows}) == len(rows)
        for column in range(width)
    )
    if len(new_word_columns) <= name_column_count or set(new_word_columns).isdisjoint(
        value_columns
    ):
        return False
    numbers = [cell for cell in cells if is_measurement(cell)]
    if cells[0].endswith(":") or _NUMBERED_PLACE.match(record.text):
        return True
    # A header that lacks one name may hold numbers too: years, or a scale such as wavelengths.
    is_scale = len(numbers) > _COORDINATE_COUNT
    has_numbers_as_names = is_scale or all(map(_NUMBER_AS_NAME.fullmatch, numbers))
    may_be_header = len(cells) >= width - 1 and not as_number(cells[0]) and has_numbers_as_names
    return bool(numbers) and not may_be_header


def _find_settings(records: list[Record], width: int) -> list[Record]:
    """Return the records that are settings of an instrument, out of some lines above the data.

    There is one exception. If there are at most two records, and only the last looks like a setting
    but is about as wide as the table, it is rather a row with a typo, or a header such as `id,2020`
    above two columns of numbers.
    """
    settings = [record for record in records if _looks_like_setting(record)]
    if len(records) in (1, 2):
        last = records[-1]
        if settings == [last] and len(last.cells) >= width - 1:
            return []
    return settings


def _looks_like_setting(record: Record) -> bool:
    """Return whether a record reads as a key and its value.

    Examples are `Rate,100`, `Operator:,Ann`, `Mode,=,fast` and the first line of a Campbell logger.
    """
    key, *values = record.cells
    return (
        any(map(is_measurement, values))
        or key.endswith(":")
        or "=" in values
        or key == _CAMPBELL_SIGNATURE
    )


def _is_section_marker(record: Record, width: int) -> bool:
    """Return whether a record is a lone cell, such as `[Data]`, in a table of several columns."""
    return width > 1 and len(record.cells) == 1 and record.filled_count == 1


def _ends_with_lone_unit(top: FileTop, above: list[Record]) -> bool:
    """Return whether the last line `above` the data is a unit such as `kg` right below a header."""
    if len(above) < 2:
        return False
    names, last = above[-2:]
    is_header = names.filled_count == top.width and not any(map(is_value, names.cells))
    return is_header and not names.looks_like_comment and not _START_OF_DATA.search(last.text)


def _find_other_metadata(records: list[Record], settings: list[Record], width: int) -> list[Record]:
    """Return the lines above the data that belong to a preamble by their shape alone.

    Such a line does not fill exactly the table's `width`, and either stands among `settings` or
    fills as many cells as another line. An example is `Instrument,UV` with `Operator,Ann` above
    three columns. If a line that is no setting does fill the width, that is probably the header,
    and nothing is returned.
    """
    if any(record.filled_count == width and record not in settings for record in records):
        return []
    misfits = [record for record in records if record.filled_count != width]
    if settings:
        return misfits
    shape_counts = Counter(record.filled_count for record in misfits)
    return [record for record in misfits if shape_counts[record.filled_count] > 1]


def find_first_row_line(body: list[Record], width: int, reading: Reading) -> int:
    """Return the line of the first row, in a file that the user says has no header.

    A preamble of two or more lines such as `Rate,100,Hz` is skipped. A single such line may be a
    row with a typo, and is skipped only if it names a station or is a title of another width.
    `body` holds the first records of the file without the comments, and `width` is the number of
    cells in a row.
    """
    rows = [record for record in body if len(record.cells) == width]
    value_columns = find_value_columns(rows)
    if not value_columns:
        return body[0].line

    def is_preamble(record: Record) -> bool:
        cells = record.cells
        if len(cells) == width:
            cells = [cells[column] for column in value_columns]
        return not all(map(is_value, cells)) and _starts_with_unique_word(record, body, reading)

    preamble = list(takewhile(is_preamble, body[:-1]))
    if len(preamble) > 1:
        return body[len(preamble)].line
    first = body[0]
    rows_below = [row for row in rows if row is not first]
    if not rows_below:
        return first.line
    has_only_words = not any(map(is_value, first.cells))
    is_title = (
        bool(preamble) and has_only_words and len(first.cells) != width and 0 in value_columns
    )
    if is_title or _is_station_line(first, rows_below, value_columns):
        return body[1].line
    return first.line


def _starts_with_unique_word(record: Record, body: list[Record], reading: Reading) -> bool:
    """Return whether a record's first cell could be the key of a setting, as in `Rate,100`.

    The cell must start with a letter, after any punctuation. It must start no other record of
    `body`, as a label would, and must not be one of the user's spellings of a missing cell.
    """
    key = record.cells[0]
    is_unique = sum(other.cells[0] == key for other in body) == 1
    starts_with_letter = re.match(r"\W*[^\W\d]", key) is not None
    return is_unique and starts_with_letter and key not in reading.missing
