"""Parquet files, read through pyarrow in batches of rows.

pyarrow is an optional extra, and is therefore imported inside the functions that use it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.extras import require_extra
from elmctl.tables.cells import Cells
from elmctl.tables.formats.columnar import NumberColumns, rows_per_chunk
from elmctl.tables.formats.protocol import Chunk, ColumnType, Layout, TableFile
from elmctl.text import listed, printable, quoted

# Parquet's magic number, and the byte with which the header of its first page starts. That byte
# keeps a CSV file whose first column is named PAR1 from being taken for Parquet.
_SIGNATURE = b"PAR1\x15"
_READ_BUFFER_BYTES = 2**16
# While it is read, a row is assumed to take this many times its uncompressed size in the file.
_MEMORY_PER_STORED_BYTE = 3
# An error message quotes this many characters of pyarrow's.
_MAX_REASON_LENGTH = 120


class ParquetFile(TableFile):
    """A Parquet file, read as a table of its columns that hold numbers, text or dates."""

    @staticmethod
    def recognises(head: bytes) -> bool:
        """Return whether the content starts as a Parquet file does."""
        return head.startswith(_SIGNATURE)

    def read_layout(self, first_file: TableFile | None) -> Layout:
        """Read the file's schema. Nested and binary columns are left out, with a note."""
        require_extra("parquet", "pyarrow", f"{self.source.name}: reading Parquet")
        import pyarrow.parquet as pq

        content = self.stream.as_seekable_file()
        with self._reporting_damage():
            # Without a buffer size, pyarrow would read each column of a row group whole.
            self._file = pq.ParquetFile(content, buffer_size=_READ_BUFFER_BYTES, pre_buffer=False)
            schema = self._file.schema_arrow
            index_names, categorical_names = _index_and_categorical_names(schema.pandas_metadata)
        # For each column of the table, this is its place in the schema.
        self._places = [place for place, field in enumerate(schema) if _is_supported(field.type)]
        if left_out := [quoted(field.name) for field in schema if not _is_supported(field.type)]:
            self.source.note(f"left out {listed(left_out)}: neither numbers, text nor dates.")
        fields = [schema.field(place) for place in self._places]
        if not fields:
            raise self.source.error("there is no column of numbers or text. Check the file.")
        return Layout(
            width=len(fields),
            header=[field.name.strip() for field in fields],
            has_rows=self._file.metadata.num_rows > 0,
            types=_column_types(fields, index_names, categorical_names),
        )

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


def _is_supported(arrow_type: Any) -> bool:
    """Return whether a pyarrow type can be read: it is not nested, binary or an extension type."""
    is_nested = arrow_type.num_fields > 0
    return not is_nested and not any(word in str(arrow_type) for word in ("binary", "extension"))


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

    Timestamps are cut to whole seconds. If the column has a time zone, they are written as local
    times of that zone, with their offset from UTC.
    """
    import pyarrow as pa

    encoded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
    distinct = encoded.dictionary
    if pa.types.is_timestamp(distinct.type):
        distinct = distinct.cast(pa.timestamp("s", distinct.type.tz), safe=False)
        # pyarrow formats faster than Python, but its older releases fail on a zone like +01:00.
        if distinct.type.tz is None:
            distinct = distinct.cast(pa.string())
    texts = ["" if value is None else str(value) for value in distinct.to_pylist()]
    null_code = len(texts)
    texts.append("")
    codes = encoded.indices.cast(pa.int64()).fill_null(null_code).to_numpy()
    return Cells.from_texts(np.array(texts, dtype=object)[codes])


def _numbers_to_cells(numbers: Floats | Ints) -> Cells:
    """Convert numbers to text, with "" for NaN. Each distinct number is formatted only once."""
    distinct, codes = np.unique(numbers, return_inverse=True)
    texts = ["" if np.isnan(value) else str(value) for value in distinct.tolist()]
    return Cells.from_texts(np.array(texts, dtype=object)[codes])
