"""A fitted model applied to a file."""

import numpy as np

from elmctl.config.schema import Reading
from elmctl.data.matching import read_matching
from elmctl.model.fitted import FittedModel
from elmctl.progress import row_work
from elmctl.rows.rowset import block_spans
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, PagedArray
from elmctl.storage.spill import SpillStore
from elmctl.tables.table import Table


def predict_file(
    model: FittedModel, path: str | bytes, reading: Reading, budget: Budget, workers: Workers
) -> tuple[Paged, Table]:
    """The outputs for every row of the file, in order, and the table that was read.

    All are made before any is given out, so that a fault in the last row leaves no half result.
    """
    file = read_matching(path, reading, model.encoding, budget, with_targets=False)
    table, inputs = file.table, model.encoding.encoded(file.inputs)
    outputs = PagedArray(SpillStore(budget.store, 8 * len(table) * model.encoding.outputs))
    chunks = block_spans(len(table), max(model.encoding.width + model.encoding.outputs, 64))
    with row_work("predicting", len(table)) as work:
        for chunk in workers.map(lambda span: model.network.outputs(inputs[span]), chunks):
            if not (finite := np.isfinite(chunk).all(axis=1)).all():
                row = len(outputs) + int(finite.argmin())
                raise table.error(
                    "the prediction overflows. Look for a huge value in this row.", row
                )
            outputs.append(chunk)
            work.advance(len(chunk))
    return outputs, table
