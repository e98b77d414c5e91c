"""The selected model's predictions beside the truth, kept so that a report needs no data file."""

from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.dataset import Dataset
from elmctl.model.fitted import Network
from elmctl.rows.rowset import Rows, RowSet

MOST_POINTS = 1000  # of a regression: more would not show in a plot
MOST_LABELLED_ROWS = 20_000


def validation_diagnostics(dataset: Dataset, networks: list[Network]) -> dict[str, Any]:
    """`networks` are the model on all training rows, and then each fold's."""
    scored = dataset.validation or dataset.training
    rows = scored[sample := spaced(scored, _most_rows(dataset))]
    if dataset.folds is None:
        name = "validation" if dataset.validation else "training"
        return _described(dataset, name, rows, networks[0].outputs(rows.inputs))
    outputs, folds = np.zeros(rows.targets.shape), dataset.folds[sample]
    for fold in np.unique(folds).tolist():
        outputs[folds == fold] = networks[1 + fold].outputs(rows.inputs[folds == fold])
    return _described(dataset, "out-of-fold", rows, outputs)


def diagnostics_on_test(dataset: Dataset, test: Rows, network: Network) -> dict[str, Any]:
    rows = test[spaced(test, _most_rows(dataset))]
    return _described(dataset, "test", rows, network.outputs(rows.inputs))


def _most_rows(dataset: Dataset) -> int:
    most = MOST_POINTS if dataset.training.labels is None else MOST_LABELLED_ROWS
    return max(MOST_POINTS, min(most, dataset.budget.chunks // (16 * dataset.encoding.width)))


def spaced(rows: Rows, most: int) -> Ints:
    return np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)


def _described(dataset: Dataset, name: str, rows: RowSet, outputs: Floats) -> dict[str, Any]:
    described: dict[str, Any] = {"rows": name, "count": len(rows)}
    if rows.labels is None:
        return described | {"actual": rows.targets.T.tolist(), "predicted": outputs.T.tolist()}
    known = rows.labels >= 0
    confusion = np.zeros((outputs.shape[1],) * 2, dtype=int)
    np.add.at(confusion, (rows.labels[known], outputs.argmax(axis=1)[known]), 1)
    return described | {"labels": dataset.encoding.labels, "confusion": confusion.tolist()}
