"""The error of always predicting the training mean or the commonest class."""

from collections import defaultdict
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Losses, tally
from elmctl.rows.rowset import Rows, RowSet, SplitRows
from elmctl.storage.paged import Paged


def baseline_losses(split: SplitRows, scored: Rows | None, metric: Metric) -> list[Losses]:
    """On the `scored` rows, or if there are none, by the run's cross-validation. By fold."""
    training = split.training
    if scored is None and split.folds is not None:
        return _by_fold(split, split.folds, metric)
    # Among classes, leaving a row out would tip a tie against it, every time.
    left_out = scored is None and training.labels is None
    (sums, count), rows = training.counted_sums(), scored or training

    def losses(block: RowSet) -> Losses:
        if not left_out:
            return _losses(sums / count, block, metric)
        own = block.counts[:, None]
        return _losses((sums - own * block.targets) / (count - own), block, metric)

    return [reduce(add, (losses(rows[span]) for span in rows.spans()))]


def _by_fold(split: SplitRows, folds: Paged, metric: Metric) -> list[Losses]:
    sums: dict[int, Any] = defaultdict(float)
    sizes: dict[int, float] = defaultdict(float)
    for fold, block in split.training.by_fold(folds):
        own_sums, count = block.counted_sums()
        sums[fold] += own_sums
        sizes[fold] += count
    means: dict[int, Any] = {}
    for fold in (fold for fold in sums if fold >= 0):
        seen = [other for other in sums if split.trains_on(fold, other)]
        means[fold] = sum(sums[other] for other in seen) / sum(sizes[other] for other in seen)
    losses: dict[int, Losses] = {}
    for fold, block in split.training.by_fold(folds):
        if fold >= 0:
            own = _losses(means[fold], block, metric)
            losses[fold] = losses[fold] + own if fold in losses else own
    return [losses[fold] for fold in sorted(losses)]


def _losses(guess: Floats, rows: RowSet, metric: Metric) -> Losses:
    return tally(np.broadcast_to(guess, rows.targets.shape)[:, None, :], rows, metric)
