"""The selected model's predictions beside the truth, for the summary and the report."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import starmap
from operator import add
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.nodes.network import Network
from elmctl.rows.losses import Losses, tally
from elmctl.rows.rowset import RowSet
from elmctl.validation.predictions import HeldOutPredictions

MOST_POINTS = 1000  # of a regression: more would not show in a plot
MOST_LABELLED_ROWS = 20_000


def diagnostics(dataset: Dataset, model: Network, held_out: HeldOutPredictions) -> dict[str, Any]:
    """On a sample of the test rows, or else of those that validation scored."""
    scored = dataset.test or held_out.rows
    sample = scored.evenly_spaced(_most_rows(dataset))
    if dataset.test is None and (dataset.validation is not None or dataset.folds is not None):
        name = "validation" if dataset.validation else "out-of-fold"
        rows, outputs = held_out.scored(sample)
        return _described(dataset, name, rows, outputs * dataset.target_scales)
    rows, name = scored[sample], "test" if dataset.test else "training"
    return _described(dataset, name, rows, model.outputs(rows.inputs))


def errors_by_target(
    dataset: Dataset, model: Network, held_out: HeldOutPredictions
) -> list[dict[str, Any]]:
    """Of each of several targets, in its own units."""
    if len(dataset.encoding.targets) == 1:
        return []
    scales, test = dataset.target_scales, dataset.test
    validated = map(held_out.scored, held_out.rows.spans())
    on_validation = _each_error(dataset, ((r, outputs * scales) for r, outputs in validated))
    on_test: Sequence[float | None] = [None] * len(scales)
    if test is not None:
        blocks = map(test.__getitem__, test.spans())
        on_test = _each_error(dataset, ((rows, model.outputs(rows.inputs)) for rows in blocks))
    errors = zip(dataset.encoding.targets, on_validation, on_test, strict=True)
    return [{"target": name, "val_error": val, "test_error": own} for name, val, own in errors]


def _each_error(dataset: Dataset, blocks: Iterable[tuple[RowSet, Floats]]) -> list[float]:
    def losses(rows: RowSet, outputs: Floats) -> Losses:
        # Each target's residuals count as one model's predictions of zero.
        residuals = outputs - rows.targets * dataset.target_scales
        return tally(residuals[:, :, None], RowSet(rows.inputs, np.zeros((len(rows), 1))), metric)

    metric = dataset.scoring
    return [score.error for score in reduce(add, starmap(losses, blocks)).scores(metric)]


def _most_rows(dataset: Dataset) -> int:
    most = MOST_POINTS if dataset.training.labels is None else MOST_LABELLED_ROWS
    return max(MOST_POINTS, min(most, dataset.budget.chunks // (16 * dataset.encoding.width)))


def _described(dataset: Dataset, name: str, rows: RowSet, outputs: Floats) -> dict[str, Any]:
    described: dict[str, Any] = {"rows": name, "count": len(rows)}
    if rows.labels is None:
        actual = rows.targets * dataset.target_scales
        return described | {"actual": actual.T.tolist(), "predicted": outputs.T.tolist()}
    known = rows.labels >= 0
    confusion = np.zeros((outputs.shape[1],) * 2, dtype=int)
    np.add.at(confusion, (rows.labels[known], outputs.argmax(axis=1)[known]), 1)
    return described | {"labels": dataset.encoding.labels, "confusion": confusion.tolist()}
