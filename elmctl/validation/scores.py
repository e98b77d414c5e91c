"""Scores of single models, and of folds together."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from statistics import fmean

import numpy as np

from elmctl.errors import NumericalError
from elmctl.metrics.protocol import Metric
from elmctl.nodes.network import Network
from elmctl.rows.groups import RowGroups
from elmctl.rows.local import LocalRows
from elmctl.rows.losses import Losses, Score
from elmctl.rows.partition import Models
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget


def across_folds(folds: Sequence[Score]) -> Score:
    """The mean of the folds' scores and its standard error. A single score stands as it is."""
    if len(folds) == 1:
        return folds[0]
    errors = np.array([fold.error for fold in folds])
    spread = float(errors.std(ddof=1) / np.sqrt(len(folds)))
    squared = float(np.mean([fold.squared_error for fold in folds]))
    # A rare class that some folds lack must still count as much as any other.
    by_class = {
        label: fmean(fold.by_class[label] for fold in folds if label in fold.by_class)
        for label in sorted({label for fold in folds for label in fold.by_class})
    }
    return Score(fmean(by_class.values() or errors), spread, squared, by_class)


def network_error(
    network: Network, rows: Rows, metric: Metric, budget: Budget, workers: Workers
) -> float:
    model = Models(network.output_weights[:, None, :], network.intercept[None, :])
    groups = RowGroups(LocalRows([rows], workers, budget.chunks))
    return summed_score(groups.losses(network.layer, metric, [(model, [0])]), metric).error


def summed_score(parts: Iterable[Losses], metric: Metric) -> Score:
    """Of one model, from its losses on parts of the rows."""
    score = reduce(add, parts).scores(metric)[0]
    if failure := overflow(score):
        raise failure
    return score


def overflow(score: Score) -> NumericalError | None:
    """The failure, if the score is not finite."""
    if np.isfinite([score.error, score.squared_error]).all():
        return None
    return NumericalError(
        "the predictions for held-out rows overflow. Look for a stray huge value in the data "
        "with `elmctl inspect`."
    )
