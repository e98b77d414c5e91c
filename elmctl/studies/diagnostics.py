"""The selected model's predictions beside the truth, kept so that a report needs no data file."""

from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.nodes.network import Network
from elmctl.rows.rowset import RowSet
from elmctl.validation.predictions import HeldOutPredictions

MOST_POINTS = 1000  # of a regression: more would not show in a plot
MOST_LABELLED_ROWS = 20_000


def diagnostics(dataset: Dataset, model: Network, held_out: HeldOutPredictions) -> dict[str, Any]:
    """On a sample of the test rows, or else of those that validation scored."""
    scored = dataset.test or held_out.rows
    sample = scored.evenly_spaced(_most_rows(dataset))
    rows = scored[sample]
    if dataset.test is not None:
        return _described(dataset, "test", rows, model.outputs(rows.inputs))
    if dataset.validation is not None:
        return _described(dataset, "validation", rows, held_out[sample])
    if dataset.folds is not None:
        return _described(dataset, "out-of-fold", rows, held_out[sample])
    return _described(dataset, "training", rows, model.outputs(rows.inputs))


def _most_rows(dataset: Dataset) -> int:
    most = MOST_POINTS if dataset.training.labels is None else MOST_LABELLED_ROWS
    return max(MOST_POINTS, min(most, dataset.budget.chunks // (16 * dataset.encoding.width)))


def _described(dataset: Dataset, name: str, rows: RowSet, outputs: Floats) -> dict[str, Any]:
    described: dict[str, Any] = {"rows": name, "count": len(rows)}
    if rows.labels is None:
        return described | {"actual": rows.targets.T.tolist(), "predicted": outputs.T.tolist()}
    known = rows.labels >= 0
    confusion = np.zeros((outputs.shape[1],) * 2, dtype=int)
    np.add.at(confusion, (rows.labels[known], outputs.argmax(axis=1)[known]), 1)
    return described | {"labels": dataset.encoding.labels, "confusion": confusion.tolist()}
