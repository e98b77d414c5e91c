"""Training and validation error of several steps at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from statistics import fmean

import numpy as np

from elmctl.data.dataset import Dataset
from elmctl.errors import NumericalError
from elmctl.fitting.fit import Fit, Solution
from elmctl.fitting.pool import NodePool
from elmctl.model.fitted import Network
from elmctl.rows.groups import RowGroups
from elmctl.rows.losses import Losses, Score
from elmctl.rows.partition import Models
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers
from elmctl.validation.leave_one_out import InverseChange, leverage_through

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
        main, squared = self._fits[0], [solution.squared_error for solution in solutions[0]]
        asked = [
            (fit, own, fit.view.validation)
            for fit, own in zip(self._fits, solutions, strict=True)
            if fit.view.validation
        ]
        if self._metric not in ("rmse", "mse") or None in squared:
            on_training, *by_fit = self.on_rows([(main, solutions[0], main.view.training), *asked])
            training = [score.error for score in on_training]
        else:
            mean = np.array(squared) / (main.view.rows * len(main.view.target_mean))
            training = (np.sqrt(mean) if self._metric == "rmse" else mean).tolist()
            by_fit = self.on_rows(asked)
        return training, [across_folds(list(folds)) for folds in zip(*by_fit, strict=True)]

    def left_out(
        self, solutions: list[Solution], changes: list[InverseChange]
    ) -> tuple[list[float], list[Validated]]:
        fit, pool = self._fits[0], self._pool
        losses = pool.rows.left_out_losses(
            pool.layer, fit.stacked(solutions), self._metric, leverage_through(changes, fit), 0
        )
        training, left_out, slack = losses.training, losses.left_out, losses.slack
        usable = int(np.argmin(np.append(slack > LEAST_SLACK, False)))
        for solution, least in zip(solutions, slack.tolist(), strict=True):
            if least < SOUND_SLACK:
                solution.notes.append(f"ill-conditioned (a leverage is within {least:.0e} of 1)")
        errors = [score.error for score in training.scores(self._metric)]
        return errors[:usable], [Validated(s) for s in left_out.scores(self._metric)[:usable]]

    def on_rows(self, asked: Sequence[tuple[Fit, list[Solution], list[int]]]) -> list[list[Score]]:
        """The scores of each fit's solutions on its groups, from one pass."""
        models = [(fit.stacked(solutions), groups) for fit, solutions, groups in asked]
        return [
            own.scores(self._metric)
            for own in self._pool.rows.losses(self._pool.layer, self._metric, models)
        ]


def interpolation_error() -> NumericalError:
    return NumericalError(
        "the model passes all but exactly through a training row, so leaving that row out cannot "
        "be computed. Raise model.ridge, use fewer nodes, or use validation.method: kfold."
    )


def network_error(network: Network, rows: Rows, dataset: Dataset, workers: Workers) -> float:
    model = Models(network.output_weights[:, None, :], network.intercept[None, :])
    groups = RowGroups([rows], workers, dataset.budget.chunks)
    losses = groups.losses(network.layer, dataset.metric, [(model, [0])])
    return summed_score(losses, dataset.metric).error


def summed_score(parts: Iterable[Losses], metric: str) -> Score:
    """Of one model, from its losses on parts of the rows."""
    score = reduce(add, parts).scores(metric)[0]
    require_finite(score)
    return score


def require_finite(score: Score) -> None:
    if not np.isfinite([score.error, score.squared_error]).all():
        raise NumericalError(
            "the predictions for held-out rows overflow. Look for a stray huge value in the data "
            "with `elmctl inspect`."
        )
