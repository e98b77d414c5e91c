"""The error of each of several targets, in its original units."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.metrics.target_mapping import TargetMapping
from elmctl.nodes.network import Network
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import RowSet
from elmctl.validation.predictions import HeldOutPredictions


def errors_by_target(
    dataset: Dataset, network: Network, held_out: HeldOutPredictions
) -> list[dict[str, Any]]:
    """Return each target's validation error and test error, or nothing if there is only one target.

    `network` is the final model's, whose outputs are not scaled.
    """
    names = dataset.target_names
    if len(names) == 1:
        return []
    val_errors = _error_of_each_target(dataset, _validated_blocks(dataset, held_out))
    test_errors: Sequence[float | None] = [None] * len(names)
    if dataset.test is not None:
        decode = dataset.encoding.target_mapping.inverse
        test_blocks = (dataset.test[span] for span in dataset.test.spans())
        predicted = ((rows, decode(network.outputs(rows.inputs))) for rows in test_blocks)
        test_errors = _error_of_each_target(dataset, predicted)
    return [
        {"target": name, "val_error": val_error, "test_error": test_error}
        for name, val_error, test_error in zip(names, val_errors, test_errors, strict=True)
    ]


def _validated_blocks(
    dataset: Dataset, held_out: HeldOutPredictions
) -> Iterator[tuple[RowSet, Floats]]:
    """Yield the validated rows in blocks, with their held-out predictions in the original units."""
    # Like the run's validation error, these errors undo a transform but do without a floor.
    units = dataset.scoring.units
    mapping = units.mapping if units else TargetMapping()
    for span in held_out.rows.spans():
        rows, outputs = held_out.predict_validated_rows(span)
        yield rows, mapping.inverse(dataset.target_scaling.unscale(outputs))


def _error_of_each_target(dataset: Dataset, blocks: Iterable[tuple[RowSet, Floats]]) -> list[float]:
    """Return the run's metric for each target alone, from blocks of rows with their predictions."""
    metric = replace(dataset.scoring, units=None)

    def block_losses(rows: RowSet, predicted: Floats) -> Losses:
        """Return the losses of a block, with each target scored as if it were a separate model.

        `sum_losses` pools targets but keeps models apart, so each target's residuals are passed to
        it as one model's predictions of a target that is always zero.
        """
        residuals = predicted - dataset.target_scaling.unscale_rows(rows).actual
        zeros = RowSet(rows.inputs, np.zeros((len(rows), 1)), error_weights=rows.error_weights)
        return sum_losses(residuals[:, :, None], zeros, metric)

    losses = reduce(add, (block_losses(rows, predicted) for rows, predicted in blocks))
    return [score.error for score in losses.scores(metric)]
