"""A saved model on a file with targets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.config.schema import Reading
from elmctl.data.matching import read_labelled
from elmctl.model.answers import Answers
from elmctl.model.evaluation import importance, importance_metric, measured
from elmctl.progress import row_work
from elmctl.rows.rowset import Rows, RowSet, block_spans
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.storage.spill import SpillStore
from elmctl.tables.source import Source

SHUFFLED_ROWS, REPEATS = 5000, 3
LARGEST_OUTPUT = 1e150  # its square must stay finite


def evaluate_file(
    answers: Answers,
    path: str | bytes,
    reading: Reading,
    with_importance: bool,
    budget: Budget,
    workers: Workers,
) -> dict[str, Any]:
    model = answers.model
    rows, source = read_labelled(path, reading, model.encoding, budget, SpillStore(budget.store))
    rows = replace(rows, error_weights=rows.weights)  # so that counts are in the user's units
    result = measured(answers, _predicted(answers, rows, source, workers)).result()
    task = "classification" if model.encoding.labels else "regression"
    found = {"file": source.name, "task": task, "weighted": rows.weights is not None, **result}
    if with_importance:
        per_row = rows.width + len(model.network.layer) + rows.outputs
        affordable = budget.chunks // (8 * (2 + workers.threads) * per_row)
        sample = rows[rows.scattered(max(100, min(SHUFFLED_ROWS, affordable)))]
        found["importance"] = importance(model, [(model.network, sample)], REPEATS, workers)
        found |= {"importance_metric": importance_metric(model), "importance_rows": len(sample)}
    return found | {"notes": [*source.located_notes(), *answers.notes]}


def _predicted(
    answers: Answers, rows: Rows, source: Source, workers: Workers
) -> Iterator[tuple[RowSet, Floats]]:
    def predict(span: slice) -> tuple[RowSet, Floats]:
        block = rows[span]
        return block, answers.model.network.outputs(block.inputs)

    with row_work("predicting", len(rows)) as work:
        spans = block_spans(len(rows), max(rows.width + rows.outputs, 64))
        for block, outputs in workers.map(predict, spans):
            if not (np.abs(outputs) < LARGEST_OUTPUT).all():
                raise source.error(
                    "a prediction overflows. Look for a huge value among the inputs."
                )
            yield block, outputs
            work.advance(len(block))
