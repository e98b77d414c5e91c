"""The error of always predicting the training mean or the commonest class."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Losses, Score, tally
from elmctl.rows.rowset import Rows, RowSet, SplitRows
from elmctl.storage.paged import Paged
from elmctl.validation.scores import across_folds, summed_score


def baseline_error(split: SplitRows, scored: Rows | None, metric: Metric) -> float:
    """On the `scored` rows, or if there are none, by the run's cross-validation."""
    training = split.training
    if scored is None and split.folds is not None:
        return across_folds(_fold_scores(training, split.folds, metric)).error
    # Among classes, leaving a row out would tip a tie against it, every time.
    left_out = scored is None and training.labels is None
    sums, rows = training.target_sums(), scored or training

    def losses(block: RowSet) -> Losses:
        guess = (sums - block.targets) / (len(training) - 1) if left_out else sums / len(training)
        return _losses(guess, block, metric)

    return summed_score((losses(rows[span]) for span in rows.spans()), metric).error


def _fold_scores(training: Rows, folds: Paged, metric: Metric) -> list[Score]:
    sums: dict[int, Any] = defaultdict(float)
    sizes: Counter[int] = Counter()
    for fold, block in training.by_fold(folds):
        sums[fold] += block.targets.sum(axis=0)
        sizes[fold] += len(block)
    means: dict[int, Any] = {
        fold: sum(sums[f] for f in sums if f != fold) / (len(training) - sizes[fold])
        for fold in sums
    }
    losses = defaultdict(list)
    for fold, block in training.by_fold(folds):
        losses[fold].append(_losses(means[fold], block, metric))
    return [summed_score(losses[fold], metric) for fold in sorted(losses)]


def _losses(guess: Floats, rows: RowSet, metric: Metric) -> Losses:
    return tally(np.broadcast_to(guess, rows.targets.shape)[:, None, :], rows, metric)
