"""Turns sums of losses into scores, for single models and across folds."""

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
from elmctl.rows.partition import StackedModels
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget

# Folds count as tied if the standard error over folds is below this share of that over rows.
TIE_TOLERANCE = 1e-6


def combine_folds(folds: Sequence[Losses], metric: Metric) -> list[tuple[Score, tuple[float, ...]]]:
    """Combine the folds' losses into one cross-validated score for each of several models.

    A metric under a square root, such as RMSE, pools the rows of all folds, and so does any in
    a forecast. Any other is the mean of the folds' errors, taken class by class where all classes
    count equally.

    Parameters
    ----------
    folds
        For each fold, every model's losses summed over the fold's held-out rows.
    metric
        The measure that the losses belong to.

    Returns
    -------
    results
        For each model, its overall score and its error in each fold. With a single fold, as for a
        hold-out, the score is that fold's and the tuple of errors is empty.
    """
    pooled_scores = reduce(add, folds).scores(metric)
    if len(folds) == 1:
        return [(score, ()) for score in pooled_scores]

    # A stratum is a class where all classes count equally. Otherwise all rows form one stratum.
    row_counts = np.array([fold.row_counts for fold in folds])[:, None, :]  # (folds, 1, strata)
    has_rows = row_counts > 0
    divisors = np.where(has_rows, row_counts, 1)
    mean_losses = np.array([fold.loss_sums for fold in folds]) / divisors  # (folds, models, strata)
    mean_squares = np.array([fold.squared_error for fold in folds]) / divisors

    fold_errors = mean_losses.mean(axis=2, where=has_rows)  # (folds, models)
    if metric.takes_root:
        fold_errors = np.sqrt(fold_errors)
    fold_squared_errors = mean_squares.mean(axis=2, where=has_rows)
    # Each stratum is averaged over its folds first, because a rare class that some folds lack must
    # still count as much as any other.
    in_any_fold = has_rows.any(axis=(0, 1))
    stratum_errors = mean_losses[:, :, in_any_fold].mean(axis=0, where=has_rows[:, :, in_any_fold])
    mean_errors = stratum_errors.mean(axis=1)  # (models,)

    pools = metric.takes_root or metric.pools_folds
    results = []
    for model, pooled in enumerate(pooled_scores):
        errors = fold_errors[:, model]
        score = replace(
            pooled,
            error=pooled.error if pools else float(mean_errors[model]),
            standard_error=_standard_error_over_folds(errors, pooled.standard_error, metric),
            squared_error=float(fold_squared_errors[:, model].mean()),
        )
        results.append((score, tuple(errors.tolist())))
    return results


def _standard_error_over_folds(
    fold_errors: Floats, row_standard_error: float, metric: Metric
) -> float:
    """Return the standard error of a cross-validated error, from the spread of the folds' errors.

    Folds can tie by chance, as error rates often do, which would suggest certainty. So for a rate,
    and for tied folds, the result is at least the standard error that was computed over rows.
    """
    standard_error = float(fold_errors.std(ddof=1) / np.sqrt(len(fold_errors)))
    folds_are_tied = standard_error < TIE_TOLERANCE * row_standard_error
    if metric.is_rate or folds_are_tied:
        return max(standard_error, row_standard_error)
    return standard_error


def score_network(
    network: Network, rows: Rows, metric: Metric, budget: MemoryBudget, workers: Workers
) -> Score:
    """Score a finished network on `rows`, which are read in chunks that fit the memory budget.

    Raises
    ------
    NumericalError
        If the predictions overflow.
    """
    # Scoring takes a stack of models and numbered groups of rows. Here there is one of each.
    models = StackedModels(network.output_weights[:, None, :], network.intercept[None, :])
    groups = RowGroups(LocalRows([rows], workers, budget.chunk_bytes))
    return score_single_model(groups.losses(network.layer, metric, [(models, [0])]), metric)


def score_single_model(folds: Sequence[Losses], metric: Metric) -> Score:
    """Return the overall score of a single model, from its losses in one or more folds.

    Raises
    ------
    NumericalError
        If the score is not finite, because the predictions overflow.
    """
    [(score, _)] = combine_folds(folds, metric)
    if failure := overflow_error(score):
        raise failure
    return score


def overflow_error(score: Score) -> NumericalError | None:
    """Return the exception for the caller to raise if the score is not finite, or else None."""
    if np.isfinite([score.error, score.squared_error]).all():
        return None
    return NumericalError(
        "the predictions for held-out rows overflow. Look for a stray huge value in the data "
        "with `elmctl inspect`."
    )
