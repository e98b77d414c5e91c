"""Parquet, through pyarrow, a batch of a row group at a time."""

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


class ParquetFile(TableFile):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"PAR1\x15")

    def read_layout(self, first: TableFile | None) -> Layout:
        require_extra("parquet", "pyarrow", f"{self.source.name}: reading Parquet")
        import pyarrow as pa
        import pyarrow.parquet as pq

        whole = self.stream.whole()
        with self._damage():
            # Unbuffered, it would read each column of a row group whole.
            self._file = pq.ParquetFile(whole, buffer_size=2**16, pre_buffer=False)
            schema = self._file.schema_arrow
            indices, categories = _from_pandas(schema.pandas_metadata)
        self._places = [place for place, field in enumerate(schema) if _is_flat(field.type)]
        if others := [quoted(field.name) for field in schema if not _is_flat(field.type)]:
            self.source.note(f"left out {listed(others)}: neither numbers, text nor dates.")
        fields = [schema.field(place) for place in self._places]
        if not fields:
            raise self.source.error("there is no column of numbers or text. Check the file.")
        has_numbers = any(_is_number(field.type) for field in fields)
        types: dict[int, ColumnType] = {}
        for column, field in enumerate(fields):
            if field.name in indices:
                types[column] = "index"
            elif field.name in categories or pa.types.is_dictionary(field.type):
                types[column] = "labels"
            elif has_numbers and not _is_number(field.type):
                types[column] = "text"
        names = [field.name.strip() for field in fields]
        return Layout(len(names), names, self._file.metadata.num_rows > 0, types)

    def chunks(self, room: int) -> Iterator[Callable[[], Chunk]]:
        metadata, start = self._file.metadata, 1
        with self._damage():
            for group in range(metadata.num_row_groups):
                stored = metadata.row_group(group)
                row_bytes = 3 * stored.total_byte_size // max(1, stored.num_rows)
                size = rows_per_chunk(room, metadata.num_columns, row_bytes)
                for batch in self._file.iter_batches(size, row_groups=[group], use_threads=False):
                    yield partial(self._parse, batch, range(start, start := start + len(batch)))

    def _parse(self, batch: Any, lines: range) -> Chunk:
        numbers, texts = {}, {}
        with self._damage():
            for column, place in enumerate(self._places if lines else ()):
                values = batch.column(place)
                if _is_number(values.type):
                    numbers[column] = _numbers(values)
                    # A missing cell makes floats of whole numbers, and long ids would lose digits.
                    if values.null_count and str(values.type).startswith(("int", "uint")):
                        texts[column] = _cells(values)
                else:
                    texts[column] = _cells(values)
        return Chunk(lines, texts, numbers, NumberColumns(numbers, _number_cells))

    @contextmanager
    def _damage(self) -> Iterator[None]:
        import pyarrow as pa

        try:
            yield
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            reason = printable(str(error).strip())[:120].rstrip(".")
            raise self.source.error(
                f"not a whole Parquet file ({reason}). Fetch or write it again."
            ) from None


def _number_cells(numbers: Floats | Ints) -> Cells:
    distinct, codes = np.unique(numbers, return_inverse=True)
    texts = ["" if np.isnan(value) else str(value) for value in distinct.tolist()]
    return Cells.of(np.array(texts, dtype=object)[codes])


def _from_pandas(metadata: Any) -> tuple[list[Any], list[Any]]:
    """The names of the index, and of the categorical columns, as far as it tells them."""
    try:
        columns = [c for c in metadata["columns"] if c["pandas_type"] == "categorical"]
        return list(metadata["index_columns"]), [column["name"] for column in columns]
    except (KeyError, TypeError):
        return [], []


def _is_number(kind: Any) -> bool:
    from pyarrow import types

    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_duration
    return any(test(kind) for test in tests)


def _is_flat(kind: Any) -> bool:
    return not kind.num_fields and not any(word in str(kind) for word in ("binary", "extension"))


def _numbers(values: Any) -> Floats | Ints:
    """Durations are in seconds."""
    import pyarrow as pa

    if pa.types.is_duration(values.type):
        return values.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    if values.type == pa.float32():  # 0.1 as it was meant, and as a CSV of it would hold it
        values = values.cast(pa.string())
    if not pa.types.is_integer(values.type):
        values = values.cast(pa.float64())
    return values.to_numpy(zero_copy_only=False, writable=True)


def _cells(values: Any) -> Cells:
    """A time is that of the column's zone, with its offset."""
    import pyarrow as pa

    coded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
    distinct = coded.dictionary
    if pa.types.is_timestamp(distinct.type):
        distinct = distinct.cast(pa.timestamp("s", distinct.type.tz), safe=False)
        if distinct.type.tz is None:  # quicker, but older releases know no zone such as +01:00
            distinct = distinct.cast(pa.string())
    texts = ["" if value is None else str(value) for value in distinct.to_pylist()]
    codes = coded.indices.cast(pa.int64()).fill_null(len(texts)).to_numpy()
    return Cells.of(np.array([*texts, ""], dtype=object)[codes])
