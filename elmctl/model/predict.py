"""A fitted model applied to a file, or to columns."""

from collections.abc import Callable, Sequence

import numpy as np

from elmctl.config.schema import Reading
from elmctl.data.columns.column import Values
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
    return predict_values(model, file.inputs, budget, workers, file.table.error), file.table


def predict_values(
    model: FittedModel,
    columns: Sequence[Values],
    budget: Budget,
    workers: Workers,
    error_at: Callable[[str, int], Exception],
) -> Paged:
    """From the values of the model's input columns. `error_at` takes a message and a row."""
    inputs = model.encoding.encoded(columns)
    outputs = PagedArray(SpillStore(budget.store, 8 * len(inputs) * model.encoding.outputs))
    chunks = block_spans(len(inputs), max(model.encoding.width + model.encoding.outputs, 64))
    with row_work("predicting", len(inputs)) as work:
        for chunk in workers.map(lambda span: model.network.outputs(inputs[span]), chunks):
            if not (finite := np.isfinite(chunk).all(axis=1)).all():
                row = len(outputs) + int(finite.argmin())
                raise error_at("the prediction overflows. Look for a huge value in this row.", row)
            outputs.append(chunk)
            work.advance(len(chunk))
    return outputs
