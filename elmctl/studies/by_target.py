"""The error of each of several targets."""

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
        zeros = RowSet(rows.inputs, np.zeros((len(rows), 1)), error_weights=rows.error_weights)
        return tally(residuals[:, :, None], zeros, metric)

    metric = dataset.scoring
    return [score.error for score in reduce(add, starmap(losses, blocks)).scores(metric)]
