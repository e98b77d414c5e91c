"""Predictions as a file, in the format that its name promises."""

import bz2
import gzip
import lzma
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from elmctl.display.pages.predict import Predictions, prediction_texts
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import format_path, open_atomic

GROUP_CELLS = 500_000  # in a row group

_PARQUET = (".parquet", ".pq")
_PACKED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_NOT_WRITTEN = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip", ".feather", ".arff")


def require_writable(out: Path, form: str | None) -> None:
    """Before the work is done."""
    ending = out.suffix.lower()
    if ending in _NOT_WRITTEN:
        raise InputError(
            f"--out {format_path(out)}: elmctl writes no {ending} files. End the name in .csv, "
            "which spreadsheets open, or in .parquet or .json."
        )
    if ending in _PARQUET:
        if form is not None:
            raise InputError(f"--out {format_path(out)} is written as Parquet. Leave --format out.")
        require_extra("parquet", "pyarrow", "writing Parquet")


def write_predictions(out: Path, predictions: Predictions, form: str | None) -> None:
    ending = out.suffix.lower()
    if ending in _PARQUET:
        _write_parquet(out, predictions)
    else:
        form = form or ("json" if ending == ".json" else "csv")
        texts = prediction_texts(predictions, form)
        with open_atomic(out, make_folder=True) as file:
            packing = _PACKED[ending](file, "wb") if ending in _PACKED else nullcontext(file)
            with packing as packed:
                packed.writelines(text.encode("utf-8", "backslashreplace") for text in texts)


def _write_parquet(out: Path, predictions: Predictions) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    header = predictions.header
    schema = pa.table(predictions.columns(slice(0, 1)), names=header).schema
    with open_atomic(out, make_folder=True) as file, pq.ParquetWriter(file, schema) as writer:
        for columns in predictions.blocks(GROUP_CELLS):
            writer.write_table(pa.table(columns, names=header))
