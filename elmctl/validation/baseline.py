"""The losses of the baseline, which always predicts the mean of the training targets.

Classes are one-hot targets, so for them that amounts to predicting the commonest class.
"""

from collections import defaultdict
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import Rows, RowSet, SplitRows
from elmctl.storage.paged import Paged, transform_rows


def baseline_losses(split: SplitRows, scored_rows: Rows | None, metric: Metric) -> list[Losses]:
    """Return the losses of always predicting the training mean, or the commonest class.

    Parameters
    ----------
    split
        The run's training rows, with their folds if there are any.
    scored_rows
        The rows to score on, such as a hold-out or a test set. With None, the baseline is
        cross-validated on the training rows as the run is: by its folds, or else by leave-one-out.
    metric
        The measure of the losses.

    Returns
    -------
    losses
        The summed losses of each fold, or a single item where no folds are used.
    """
    if metric.units is not None:  # The baseline is the mean of the targets in their own units.
        scales = metric.units.error_scales
        split = replace(split, training=_untransformed(split.training, scales))
        scored_rows = scored_rows and _untransformed(scored_rows, scales)
        metric = replace(metric, units=None)
    if scored_rows is None and split.folds is not None:
        return _losses_by_fold(split, split.folds, metric)
    training = split.training
    # Classes are exempt, because leaving a row out would tip a tie against its class every time.
    leave_one_out = scored_rows is None and training.labels is None
    target_sums, total_weight = training.weighted_target_sums()

    def block_losses(block: RowSet) -> Losses:
        if not leave_one_out:
            return _losses_of_prediction(target_sums / total_weight, block, metric)
        row_weights = block.error_weights_or_ones[:, None]
        mean_of_others = (target_sums - row_weights * block.targets) / (total_weight - row_weights)
        return _losses_of_prediction(mean_of_others, block, metric)

    rows = scored_rows or training
    return [reduce(add, (block_losses(rows[span]) for span in rows.spans()))]


def _untransformed(rows: Rows, scales: Floats) -> Rows:
    """Return the rows with their original targets, divided by `scales`, as their targets."""
    assert rows.originals is not None
    targets = transform_rows(rows.originals, lambda originals: originals / scales)
    return replace(rows, targets=targets, originals=None)


def _losses_by_fold(split: SplitRows, fold_of_row: Paged, metric: Metric) -> list[Losses]:
    """Return each fold's losses when its held-out rows are predicted by its training mean."""
    means = _training_means_by_fold(split, fold_of_row)
    losses: dict[int, Losses] = {}
    for fold, block in split.training.blocks_by_fold(fold_of_row):
        if fold < 0:  # These rows only ever train.
            continue
        block_losses = _losses_of_prediction(means[fold], block, metric)
        losses[fold] = losses[fold] + block_losses if fold in losses else block_losses
    return [losses[fold] for fold in sorted(losses)]


def _training_means_by_fold(split: SplitRows, fold_of_row: Paged) -> dict[int, Any]:
    """Return, for each fold, the weighted mean of the targets of the rows that it trains on.

    `fold_of_row` gives the fold that holds out each training row, or -1 if no fold does.
    """
    target_sums: dict[int, Any] = defaultdict(float)
    weights: dict[int, float] = defaultdict(float)
    for fold, block in split.training.blocks_by_fold(fold_of_row):
        block_sums, block_weight = block.weighted_target_sums()
        target_sums[fold] += block_sums
        weights[fold] += block_weight
    means = {}
    for fold in target_sums:
        if fold < 0:
            continue
        training_folds = [other for other in target_sums if split.trains_on(fold, other)]
        training_sums = sum(target_sums[other] for other in training_folds)
        training_weight = sum(weights[other] for other in training_folds)
        means[fold] = training_sums / training_weight
    return means


def _losses_of_prediction(prediction: Floats, rows: RowSet, metric: Metric) -> Losses:
    """Sum the losses of one model that predicts `prediction` for these rows.

    It has the shape (outputs,) if it is the same for all rows, and otherwise (rows, outputs).
    """
    predictions = np.broadcast_to(prediction, rows.targets.shape)
    return sum_losses(predictions[:, None, :], rows, metric)
