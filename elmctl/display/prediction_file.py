"""Predictions as a file, in the format that its name promises."""

import bz2
import gzip
import lzma
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from elmctl.data.encoding import Encoding
from elmctl.display.pages.predict import prediction_table, prediction_texts
from elmctl.errors import InputError
from elmctl.extras import require_extra
from elmctl.files import replacing, shown
from elmctl.storage.paged import Paged, spans

GROUP_CELLS = 500_000  # in a row group

_PARQUET = (".parquet", ".pq")
_PACKED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_NOT_WRITTEN = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip", ".feather", ".arff")


def require_writable(out: Path, form: str | None) -> None:
    """Before the work is done."""
    ending = out.suffix.lower()
    if ending in _NOT_WRITTEN:
        raise InputError(
            f"--out {shown(out)}: elmctl writes no {ending} files. End the name in .csv, which "
            "spreadsheets open, or in .parquet or .json."
        )
    if ending in _PARQUET:
        if form is not None:
            raise InputError(f"--out {shown(out)} is written as Parquet. Leave --format out.")
        require_extra("parquet", "pyarrow", "writing Parquet")


def write_predictions(
    out: Path, encoding: Encoding, outputs: Paged, scores: bool, form: str | None
) -> None:
    ending = out.suffix.lower()
    if ending in _PARQUET:
        _write_parquet(out, encoding, outputs, scores)
    else:
        form = form or ("json" if ending == ".json" else "csv")
        texts = prediction_texts(encoding, outputs, scores, form)
        with (
            replacing(out, make_folder=True) as file,
            _PACKED.get(ending, _plain)(file, "wb") as packed,
        ):
            packed.writelines(text.encode("utf-8", "backslashreplace") for text in texts)


def _plain(file: BinaryIO, mode: str) -> AbstractContextManager[BinaryIO]:
    return nullcontext(file)


def _write_parquet(out: Path, encoding: Encoding, outputs: Paged, scores: bool) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def table(span: slice) -> pa.Table:
        header, rows = prediction_table(encoding, outputs[span], scores)
        return pa.table(list(map(list, zip(*rows, strict=True))), names=header)

    with (
        replacing(out, make_folder=True) as file,
        pq.ParquetWriter(file, table(slice(0, 1)).schema) as writer,
    ):
        for span in spans(len(outputs), max(1, GROUP_CELLS // encoding.outputs)):
            writer.write_table(table(span))
