"""Scores of single models, and of folds together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from elmctl.arrays import Floats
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

TIE = 1e-6


def across_folds(folds: Sequence[Losses], metric: Metric) -> list[tuple[Score, tuple[float, ...]]]:
    """For each model, its score over all folds and its error in each. One fold stands as it is.

    An error under a root pools the folds' rows. Any other is the mean of the folds' errors.
    """
    pooled = reduce(add, folds).scores(metric)
    if len(folds) == 1:
        return [(score, ()) for score in pooled]
    rows = np.array([fold.rows for fold in folds])[:, None, :]  # (folds, 1, strata)
    present = rows > 0

    def by_stratum(sums: list[Floats]) -> Floats:
        return np.array(sums) / np.where(present, rows, 1)

    losses = by_stratum([fold.total for fold in folds])  # (folds, models, strata)
    by_fold = losses.mean(axis=2, where=present)
    by_fold = np.sqrt(by_fold) if metric.root else by_fold
    # A rare class that some folds lack must still count as much as any other.
    seen = present.any(axis=(0, 1))
    means = losses[:, :, seen].mean(axis=0, where=present[:, :, seen]).mean(axis=1)
    squared = by_stratum([fold.squared_error for fold in folds]).mean(axis=2, where=present)
    found = []
    for model, score in enumerate(pooled):
        errors = by_fold[:, model]
        error = score.error if metric.root else float(means[model])
        spread = fold_standard_error(errors, score.standard_error, metric)
        mean_square = float(squared[:, model].mean())
        own = replace(score, error=error, standard_error=spread, squared_error=mean_square)
        found.append((own, tuple(errors.tolist())))
    return found


def fold_standard_error(errors: Floats, over_rows: float, metric: Metric) -> float:
    """From the folds' spread. Folds that tie, as rates often do, leave that of the rows."""
    spread = float(errors.std(ddof=1) / np.sqrt(len(errors)))
    return max(spread, over_rows) if metric.rate or spread < TIE * over_rows else spread


def network_score(
    network: Network, rows: Rows, metric: Metric, budget: Budget, workers: Workers
) -> Score:
    model = Models(network.output_weights[:, None, :], network.intercept[None, :])
    groups = RowGroups(LocalRows([rows], workers, budget.chunks))
    return single_score(groups.losses(network.layer, metric, [(model, [0])]), metric)


def single_score(folds: Sequence[Losses], metric: Metric) -> Score:
    """Of one model, from its losses by fold."""
    ((score, _),) = across_folds(folds, metric)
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
