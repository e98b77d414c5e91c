"""Scoring a saved model on a file that has targets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.schema import Reading
from elmctl.data.matching import read_labelled
from elmctl.model.fitted import FittedModel
from elmctl.model.importance import UnseenRows, column_importance
from elmctl.model.predict import prediction_spans
from elmctl.progress import track_rows
from elmctl.rows.rowset import Rows, RowSet
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.spill import SpillStore
from elmctl.tables.source import Source
from elmctl.targets.protocol import PredictionOptions

# Column importance shuffles a sample of the rows several times.
MIN_SHUFFLED_ROWS = 100
MAX_SHUFFLED_ROWS = 5000
SHUFFLES = 3
MAX_OUTPUT = 1e150  # The square of an output must stay finite.


def evaluate_file(
    model: FittedModel,
    options: PredictionOptions,
    path: str,
    reading: Reading,
    with_importance: bool,
    budget: MemoryBudget,
    workers: Workers,
) -> dict[str, Any]:
    """Return a model's metrics on a file, in the form that `elmctl evaluate --format json` prints.

    Raises
    ------
    InputError
        If the file does not suit the model, or a prediction overflows.
    """
    rows, source, *_ = read_labelled(
        path, reading, model.encoding, budget, SpillStore(budget.store_bytes)
    )
    # The weights are not normalised here, so that weighted counts are in the user's own units.
    rows = replace(rows, error_weights=rows.weights)
    metrics = model.targets.measure(_predict_in_blocks(model, rows, source, workers), options)
    result = {
        "file": source.name,
        "task": model.targets.task,
        "weighted": rows.weights is not None,
        **metrics.result(),
    }
    if with_importance:
        cells_per_row = rows.input_count + len(model.network.layer) + rows.output_count
        copies = 2 + workers.thread_count
        affordable = budget.chunk_bytes // (8 * copies * cells_per_row)
        sample = rows[
            rows.random_row_numbers(max(MIN_SHUFFLED_ROWS, min(MAX_SHUFFLED_ROWS, affordable)))
        ]
        result |= column_importance(
            model, [UnseenRows.from_model(model, sample)], SHUFFLES, workers
        )
    notes = [*source.located_notes(), *model.targets.notes(options)]
    if model.targets.task == "classification" and not model.targets.is_calibrated:
        notes.append(
            "this model has no probabilities. Run its config again to get a model that has them."
        )
    return result | {"notes": notes}


def _predict_in_blocks(
    model: FittedModel, rows: Rows, source: Source, workers: Workers
) -> Iterator[tuple[RowSet, Floats]]:
    """Yield the rows in blocks with the network's outputs, which are computed in parallel."""

    def predict_block(span: slice) -> tuple[RowSet, Floats]:
        block = rows[span]
        return block, model.network.outputs(block.inputs)

    with track_rows("predicting", len(rows)) as work:
        for block, outputs in workers.map(predict_block, prediction_spans(model, len(rows))):
            if not (np.abs(outputs) < MAX_OUTPUT).all():
                raise source.error(
                    "a prediction overflows. Look for a huge value among the inputs."
                )
            yield block, outputs
            work.advance(len(block))
