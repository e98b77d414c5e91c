"""A fitted model applied to a file."""

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.schema import Reading
from elmctl.data.matching import read_matching
from elmctl.model.fitted import FittedModel
from elmctl.rows.workers import Workers

CHUNK_ROWS = 8192


def predict_file(
    model: FittedModel, path: str | bytes, reading: Reading, workers: Workers
) -> tuple[Floats, list[str]]:
    """The outputs for every row of the file, in order, and the notes on how it was read."""
    file = read_matching(path, reading, model.encoding, with_targets=False)
    table = file.table

    def outputs_from(start: int) -> Floats:
        rows = np.arange(start, min(start + CHUNK_ROWS, len(table)))
        return model.network.outputs(model.encoding.encode(file.inputs, rows))

    outputs = np.vstack(list(workers.map(outputs_from, range(0, len(table), CHUNK_ROWS))))
    if not (finite := np.isfinite(outputs).all(axis=1)).all():
        line = table.lines[int(finite.argmin())]
        raise table.source.error(
            "the prediction overflows. Look for a huge value in this row.", line
        )
    return outputs, table.source.located_notes()
