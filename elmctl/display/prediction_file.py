"""Writes predictions to a file, in the format that the ending of its name calls for."""

import bz2
import gzip
import lzma
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from elmctl.display.pages.predict import ColumnTable, format_predictions
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import format_path, open_atomic

# Parquet is written in row groups of about this many cells, one of which is in memory at a time.
ROW_GROUP_CELLS = 500_000

_PARQUET_ENDINGS = (".parquet", ".pq")
_COMPRESSOR_BY_ENDING: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
# These endings are refused, because CSV text under such a name would mislead other programs.
_UNSUPPORTED_ENDINGS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip", ".feather", ".arff")


def require_supported_format(out: Path, form: str | None) -> None:
    """Check that elmctl can write the kind of file that `out` names, before it predicts anything.

    `form` is the value of --format, or None if the user left that out.

    Raises
    ------
    InputError
        If the ending names an unsupported format, or names Parquet although --format was given.
    MissingExtra
        If the ending names Parquet and pyarrow is not installed.
    """
    ending = out.suffix.lower()
    if ending in _UNSUPPORTED_ENDINGS:
        raise InputError(
            f"--out {format_path(out)}: elmctl writes no {ending} files. End the name in .csv, "
            "which spreadsheets open, or in .parquet or .json."
        )
    if ending in _PARQUET_ENDINGS:
        if form is not None:
            raise InputError(f"--out {format_path(out)} is written as Parquet. Leave --format out.")
        require_extra("parquet", "pyarrow", "writing Parquet")


def write_predictions(out: Path, predictions: ColumnTable, form: str | None) -> None:
    """Write the predictions to `out`, which appears only once it is complete.

    A name that ends in .parquet or .pq gets Parquet. Any other gets text in the format `form`,
    which by default is JSON for .json and CSV otherwise. The endings .gz, .bz2 and .xz compress it.
    """
    ending = out.suffix.lower()
    if ending in _PARQUET_ENDINGS:
        _write_parquet(out, predictions)
        return
    default_form = "json" if ending == ".json" else "csv"
    texts = format_predictions(predictions, form or default_form)
    compressor = _COMPRESSOR_BY_ENDING.get(ending)
    with (
        open_atomic(out, make_folder=True) as file,
        compressor(file, "wb") if compressor else nullcontext(file) as stream,
    ):
        stream.writelines(text.encode("utf-8", "backslashreplace") for text in texts)


def _write_parquet(out: Path, predictions: ColumnTable) -> None:
    """Write the predictions a row group at a time, with the column types of the first row."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    header = predictions.header
    schema = pa.table(next(predictions.column_chunks(1)), names=header).schema
    with open_atomic(out, make_folder=True) as file, pq.ParquetWriter(file, schema) as writer:
        for columns in predictions.column_chunks(ROW_GROUP_CELLS):
            writer.write_table(pa.table(columns, names=header))
