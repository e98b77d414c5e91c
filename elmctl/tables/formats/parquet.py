"""Parquet files, read through pyarrow in batches of rows.

pyarrow is an optional extra, and is therefore imported inside the functions that use it.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.extras import require_extra
from elmctl.tables.cells import Cells
from elmctl.tables.formats.columnar import NumberColumns, rows_per_chunk
from elmctl.tables.formats.protocol import Chunk, ColumnType, Layout, TableFile
from elmctl.tables.source import STANDARD_INPUT
from elmctl.text import listed, printable, quoted

# Parquet's magic number, and the byte with which the header of its first page starts. That byte
# keeps a CSV file whose first column is named PAR1 from being taken for Parquet.
_SIGNATURE = b"PAR1\x15"
_READ_BUFFER_BYTES = 2**16
# While it is read, a row is assumed to take this many times its uncompressed size in the file.
_MEMORY_PER_STORED_BYTE = 3
# An error message quotes this many characters of pyarrow's.
_MAX_REASON_LENGTH = 120
# Whether a column of bytes holds text is judged by this many first rows.
_TEXT_SAMPLE_ROWS = 1000
# Text has none of these: control characters other than spacing, or the mark of invalid UTF-8.
_NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x1f\ufffd]")
# The fraction of a time that has whole seconds.
_ZERO_FRACTION = re.compile(r"\.0+$")
# A partitioned table keeps a column's value in the name of a folder, such as city=Oslo.
_PARTITION_FOLDER = re.compile(r"([^=]+)=(.*)")
_MISSING_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


class ParquetFile(TableFile):
    """A Parquet file, read as a table of its columns that hold numbers, text or dates."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        """Return whether the content starts as a Parquet file does."""
        return head.startswith(_SIGNATURE)

    def read_layout(self, first_file: TableFile | None) -> Layout:
        """Read the file's schema, and add the columns that its partition folders stand for.

        Nested columns, and bytes that are no text, are left out with a note.
        """
        require_extra("parquet", "pyarrow", f"{self.source.name}: reading Parquet")
        import pyarrow.parquet as pq

        content = self.stream.as_seekable_file()
        with self._reporting_damage():
            # Without a buffer size, pyarrow would read each column of a row group whole.
            # In its default of nanoseconds, an INT96 time after the year 2262 would wrap around.
            self._file = pq.ParquetFile(
                content,
                buffer_size=_READ_BUFFER_BYTES,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",
            )
            schema = self._file.schema_arrow
            index_names, categorical_names = _index_and_categorical_names(schema.pandas_metadata)
            is_readable = [self._is_readable(field) for field in schema]
        # For each column of the table, this is its place in the schema.
        self._places = [place for place, readable in enumerate(is_readable) if readable]
        left_out = [
            quoted(name) for place, name in enumerate(schema.names) if not is_readable[place]
        ]
        if left_out:
            self.source.note(f"left out {listed(left_out)}: neither numbers, text nor dates.")
        fields = [schema.field(place) for place in self._places]
        if not fields:
            raise self.source.error("there is no column of numbers or text. Check the file.")
        header = [field.name.strip() for field in fields]
        types = _column_types(fields, index_names, categorical_names)
        # For each column that comes from a folder, this is the cell that all rows share.
        self._partition_cells: dict[int, str] = {}
        for name, cell in _partition_values(self.stream.path).items():
            if name not in schema.names:
                self._partition_cells[len(header)] = cell
                header.append(name)
        return Layout(len(header), header, has_rows=self._file.metadata.num_rows > 0, types=types)

    def chunks(self, byte_limit: int) -> Iterator[Callable[[], Chunk]]:
        """Yield a function for each batch of rows, which converts it in about `byte_limit` bytes.

        The file stores its rows in groups, and each group's own size sets that of its batches.
        """
        metadata = self._file.metadata
        first_row = 1
        with self._reporting_damage():
            for group_index in range(metadata.num_row_groups):
                group = metadata.row_group(group_index)
                group_bytes = _MEMORY_PER_STORED_BYTE * group.total_byte_size
                row_bytes = group_bytes // max(1, group.num_rows)
                batch_rows = rows_per_chunk(byte_limit, metadata.num_columns, row_bytes)
                for batch in self._file.iter_batches(
                    batch_rows, row_groups=[group_index], use_threads=False
                ):
                    row_numbers = range(first_row, first_row + len(batch))
                    first_row = row_numbers.stop
                    yield partial(self._convert_batch, batch, row_numbers)

    def _is_readable(self, field: Any) -> bool:
        """Return whether a pyarrow field holds numbers, text or dates.

        Older writers, such as Impala, store text as plain bytes. The first rows tell it from
        images and hashes.
        """
        if field.type.num_fields > 0 or "extension" in str(field.type):
            return False
        if "binary" not in str(field.type):
            return True
        batches = self._file.iter_batches(
            _TEXT_SAMPLE_ROWS, columns=[field.name], use_threads=False
        )
        sample = next(batches, None)
        cells = [] if sample is None else sample.column(0).drop_null().to_pylist()
        return not any(_NOT_TEXT.search(cell.decode(errors="replace")) for cell in cells)

    def _convert_batch(self, batch: Any, row_numbers: range) -> Chunk:
        """Convert a pyarrow RecordBatch to a chunk: numeric columns to numbers, others to text."""
        if not row_numbers:
            return Chunk(row_numbers)
        numbers = {}
        texts = {}
        with self._reporting_damage():
            for column, place in enumerate(self._places):
                values = batch.column(place)
                if _is_numeric(values.type):
                    numbers[column] = _arrow_to_numbers(values)
                    # A missing cell turns whole numbers into floats, in which long ids would lose
                    # digits. Their text is therefore taken now, while it is exact.
                    if values.null_count and str(values.type).startswith(("int", "uint")):
                        texts[column] = _arrow_to_cells(values)
                else:
                    texts[column] = _arrow_to_cells(values)
        for column, cell in self._partition_cells.items():
            texts[column] = Cells([cell], np.zeros(len(row_numbers), np.int32))
            if not cell or _PLAIN_NUMBER.fullmatch(cell):
                numbers[column] = np.full(len(row_numbers), float(cell or "nan"))
        return Chunk(row_numbers, texts, numbers, NumberColumns(numbers, _numbers_to_cells))

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        """Turn a failure of pyarrow within the block into an InputError that names the file."""
        import pyarrow as pa

        try:
            yield
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            reason = printable(str(error).strip())[:_MAX_REASON_LENGTH].rstrip(".")
            raise self.source.error(
                f"not a whole Parquet file ({reason}). Fetch or write it again."
            ) from None


def _partition_values(path: str) -> dict[str, str]:
    """Return the columns that the folders around a file stand for, from the outermost in.

    For sales/year=2024/city=Oslo/part-0.parquet they are {"year": "2024", "city": "Oslo"}. Folders
    above the first one with an ordinary name are not part of the table.
    """
    if path == STANDARD_INPUT:
        return {}
    values = {}
    for folder in Path(path).absolute().parents:
        match = _PARTITION_FOLDER.fullmatch(folder.name)
        if match is None:
            break
        values[unquote(match[1])] = (
            "" if match[2] == _MISSING_PARTITION else unquote(match[2]).strip()
        )
    return dict(reversed(values.items()))


def _index_and_categorical_names(pandas_metadata: Any) -> tuple[list[Any], list[Any]]:
    """Return the names of the index columns, and of the categorical ones, that pandas recorded.

    Both lists are empty if the file was not written by pandas, or the record is malformed.
    """
    try:
        categorical_names = [
            column["name"]
            for column in pandas_metadata["columns"]
            if column["pandas_type"] == "categorical"
        ]
        return list(pandas_metadata["index_columns"]), categorical_names
    except (KeyError, TypeError):
        return [], []


def _column_types(
    fields: list[Any], index_names: list[Any], categorical_names: list[Any]
) -> dict[int, ColumnType]:
    """Return the type of each pyarrow field that is an index, labels or text, by its position.

    A column counts as declared text only if the file has a numeric column too. Some programs
    store everything as text, and then the type says nothing about the content.
    """
    import pyarrow as pa

    has_numeric_column = any(_is_numeric(field.type) for field in fields)
    types: dict[int, ColumnType] = {}
    for column, field in enumerate(fields):
        if field.name in index_names:
            types[column] = "index"
        elif field.name in categorical_names or pa.types.is_dictionary(field.type):
            types[column] = "labels"
        elif has_numeric_column and not _is_numeric(field.type):
            types[column] = "text"
    return types


def _is_numeric(arrow_type: Any) -> bool:
    """Return whether a column of this pyarrow type is read as numbers, as durations are too."""
    from pyarrow import types

    return (
        types.is_integer(arrow_type)
        or types.is_floating(arrow_type)
        or types.is_decimal(arrow_type)
        or types.is_duration(arrow_type)
    )


def _arrow_to_numbers(values: Any) -> Floats | Ints:
    """Convert a numeric pyarrow array to numpy, with NaN for nulls and durations in seconds."""
    import pyarrow as pa

    if pa.types.is_duration(values.type):
        return values.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    if values.type == pa.float32():
        # By way of its text, 0.1 stays 0.1 as in a CSV file, and does not become 0.10000000149.
        values = values.cast(pa.string())
    if not pa.types.is_integer(values.type):
        values = values.cast(pa.float64())
    return values.to_numpy(zero_copy_only=False, writable=True)


def _arrow_to_cells(values: Any) -> Cells:
    """Convert a pyarrow array to text, with "" for nulls.

    Timestamps keep any fraction of a second. If the column has a time zone, they are written as
    local times of that zone, with their offset from UTC.
    """
    import pyarrow as pa

    encoded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
    distinct = encoded.dictionary
    if pa.types.is_timestamp(distinct.type) and distinct.type.tz is None:
        # pyarrow formats faster than Python, but its older releases fail on a zone like +01:00.
        times = distinct.cast(pa.string()).to_pylist()
        texts = [_ZERO_FRACTION.sub("", time or "") for time in times]
    else:
        texts = [_value_text(value) for value in distinct.to_pylist()]
    null_code = len(texts)
    texts.append("")
    codes = encoded.indices.cast(pa.int64()).fill_null(null_code).to_numpy()
    return Cells.from_texts(np.array(texts, dtype=object)[codes])


def _value_text(value: object) -> str:
    """Return one value as text, with "" for a null. Bytes that are not UTF-8 become escapes."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").replace("\0", r"\x00")
    return "" if value is None else str(value)


def _numbers_to_cells(numbers: Floats | Ints) -> Cells:
    """Convert numbers to text, with "" for NaN. Each distinct number is formatted only once."""
    distinct, codes = np.unique(numbers, return_inverse=True)
    texts = ["" if np.isnan(value) else str(value) for value in distinct.tolist()]
    return Cells.from_texts(np.array(texts, dtype=object)[codes])
