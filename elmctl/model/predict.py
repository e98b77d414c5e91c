"""Applying a fitted model's network to the columns of a table."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from elmctl.data.columns.column import Values
from elmctl.model.fitted import FittedModel
from elmctl.progress import track_rows
from elmctl.rows.rowset import block_spans
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, PagedArray
from elmctl.storage.spill import SpillStore

# A narrow table is cut as if it were this wide, so that there are enough blocks for all threads.
MIN_BLOCK_WIDTH = 64


def predict_columns(
    model: FittedModel,
    columns: Sequence[Values],
    budget: MemoryBudget,
    workers: Workers,
    error_at: Callable[[str, int], Exception],
) -> Paged:
    """Return the network's (rows, outputs) outputs for the values of the model's input columns.

    All outputs are computed before any is returned, so that a fault in the last row leaves no half
    result. If an output is not finite, the exception that `error_at(message, row)` builds is
    raised.
    """
    inputs = model.encoding.encode_inputs(columns)
    outputs = PagedArray(SpillStore(budget.store_bytes, 8 * len(inputs) * model.encoding.outputs))
    spans = prediction_spans(model, len(inputs))
    with track_rows("predicting", len(inputs)) as work:
        for block in workers.map(lambda span: model.network.outputs(inputs[span]), spans):
            is_finite = np.isfinite(block).all(axis=1)
            if not is_finite.all():
                row = len(outputs) + int(is_finite.argmin())
                raise error_at("the prediction overflows. Look for a huge value in this row.", row)
            outputs.append(block)
            work.advance(len(block))
    return outputs


def prediction_spans(model: FittedModel, rows: int) -> Iterator[slice]:
    """Cut a number of rows into the blocks that one thread predicts at a time."""
    cells_per_row = model.encoding.width + model.encoding.outputs
    return block_spans(rows, max(cells_per_row, MIN_BLOCK_WIDTH))
