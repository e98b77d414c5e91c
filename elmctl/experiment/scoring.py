"""Training and validation error of several steps at once."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.dataset import Dataset
from elmctl.errors import NumericalError
from elmctl.experiment.fit import Fit, Solution
from elmctl.experiment.leverage import InverseChange, leverage_through
from elmctl.experiment.pool import NodePool
from elmctl.rows.losses import Score, tally
from elmctl.rows.rowset import RowSet

# A left-out residual is divided by the slack, 1 - leverage, and loses up to eps / slack^2.
SOUND_SLACK, LEAST_SLACK = 1e-5, 1e-7


@dataclass(frozen=True)
class Validated:
    score: Score
    fold_errors: tuple[float, ...] = ()


def across_folds(folds: list[Score]) -> Validated:
    """The mean of the folds' scores and its standard error. A single score stands as it is."""
    if len(folds) == 1:
        return Validated(folds[0])
    errors = np.array([fold.error for fold in folds])
    spread = float(errors.std(ddof=1) / np.sqrt(len(folds)))
    squared = float(np.mean([fold.squared_error for fold in folds]))
    # A rare class that some folds lack must still count as much as any other.
    by_class = {
        label: fmean(fold.by_class[label] for fold in folds if label in fold.by_class)
        for label in sorted({label for fold in folds for label in fold.by_class})
    }
    mean = fmean(by_class.values() or errors)
    return Validated(Score(mean, spread, squared, by_class), tuple(errors.tolist()))


class Scorer:
    def __init__(self, pool: NodePool, fits: list[Fit], metric: str) -> None:
        self._pool, self._fits, self._metric = pool, fits, metric

    def held_out(self, solutions: list[list[Solution]]) -> tuple[list[float], list[Validated]]:
        """Training and validation errors by step, from each fit's solutions."""
        by_fit = [
            self.on_rows(fit, own, fit.view.validation)
            for fit, own in zip(self._fits, solutions, strict=True)
            if fit.view.validation
        ]
        validated = [across_folds(list(folds)) for folds in zip(*by_fit, strict=True)]
        return self._training_errors(solutions[0]), validated

    def left_out(
        self, solutions: list[Solution], changes: list[InverseChange]
    ) -> tuple[list[float], list[Validated]]:
        fit, pool = self._fits[0], self._pool
        training, left_out, slack = pool.rows.left_out_losses(
            pool.layer, fit.stacked(solutions), self._metric, leverage_through(changes, fit), 0
        )
        usable = int(np.argmin(np.append(slack > LEAST_SLACK, False)))
        for solution, least in zip(solutions, slack.tolist(), strict=True):
            if least < SOUND_SLACK:
                solution.notes.append(f"ill-conditioned (a leverage is within {least:.0e} of 1)")
        errors = [score.error for score in training.scores(self._metric)]
        return errors[:usable], [Validated(s) for s in left_out.scores(self._metric)[:usable]]

    def on_rows(self, fit: Fit, solutions: list[Solution], groups: list[int]) -> list[Score]:
        losses = self._pool.rows.losses(
            self._pool.layer, fit.stacked(solutions), self._metric, groups
        )
        return losses.scores(self._metric)

    def _training_errors(self, solutions: list[Solution]) -> list[float]:
        fit, squared = self._fits[0], [solution.squared_error for solution in solutions]
        if self._metric not in ("rmse", "mse") or None in squared:
            return [score.error for score in self.on_rows(fit, solutions, fit.view.training)]
        mean = np.array(squared) / (fit.view.rows * len(fit.view.target_mean))
        return (np.sqrt(mean) if self._metric == "rmse" else mean).tolist()


def interpolation_error() -> NumericalError:
    return NumericalError(
        "the model passes all but exactly through a training row, so leaving that row out cannot "
        "be computed. Raise model.ridge, use fewer nodes, or use validation.method: kfold."
    )


def score_of(outputs: Floats, rows: RowSet, metric: str) -> Score:
    score = tally(outputs[:, None, :], rows, metric).scores(metric)[0]
    require_finite(score)
    return score


def require_finite(score: Score) -> None:
    if not np.isfinite([score.error, score.squared_error]).all():
        raise NumericalError(
            "the predictions for held-out rows overflow. Look for a stray huge value in the data "
            "with `elmctl inspect`."
        )


def baseline_error(dataset: Dataset, scored: RowSet | None) -> float:
    """The error of always predicting the training mean or the commonest class.

    On the `scored` rows, or if there are none, by the run's cross-validation.
    """
    training, folds, metric = dataset.training, dataset.folds, dataset.metric

    def score(known: RowSet, rows: RowSet) -> Score:
        mean = np.broadcast_to(known.targets.mean(axis=0), rows.targets.shape)
        return score_of(mean, rows, metric)

    if scored is not None:
        return score(training, scored).error
    if folds is not None:
        each = [score(training[folds != f], training[folds == f]) for f in np.unique(folds)]
        return across_folds(each).score.error
    if training.labels is not None:  # leaving a row out would tip a tie against it, every time
        return score(training, training).error
    others = (training.targets.sum(axis=0) - training.targets) / (len(training) - 1)
    return score_of(others, training, metric).error
