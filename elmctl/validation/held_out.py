"""Hold-out and k-fold validation, which score each fit on the rows that it does not train on."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines.spectrum import RidgePath
from elmctl.fitting.fit import Fit
from elmctl.fitting.solution import Solution, stack_solutions
from elmctl.metrics.protocol import squared_error
from elmctl.rows.losses import Losses, Score
from elmctl.validation.protocol import StepErrors, UnscoredStep, Validator
from elmctl.validation.scores import combine_folds, overflow_error


class _ScoringRequest(NamedTuple):
    """Several solutions of one fit, and the numbers of the row groups to score them on."""

    fit: Fit
    solutions: list[Solution]
    row_groups: list[int]


class HeldOutValidator(Validator):
    """The validator that scores the main fit on a hold-out, or each fold's fit on its fold."""

    def score_steps(self, steps: Sequence[UnscoredStep]) -> list[StepErrors]:
        """Return the training and validation errors of each step, scoring all steps together.

        The training rows are read only if their errors do not follow from cross-products.
        """
        requests = []
        for fit in self.scored_fits:
            solutions = [step.solutions[fit.index] for step in steps]
            requests.append(_ScoringRequest(fit, solutions, fit.system.split.held_out))

        main = self._fits.main
        main_solutions = [step.solutions[0] for step in steps]
        training_errors = self._training_errors_from_cross_products(main_solutions)
        if training_errors is None:
            training_request = _ScoringRequest(main, main_solutions, main.system.split.training)
            training_losses, *held_out_losses = self._compute_losses([training_request, *requests])
            training_errors = [score.error for score in training_losses.scores(self.metric)]
        else:
            held_out_losses = self._compute_losses(requests)

        validation = combine_folds(held_out_losses, self.metric)
        return [
            StepErrors(training_error, score, fold_errors, overflow_error(score))
            for training_error, (score, fold_errors) in zip(
                training_errors, validation, strict=True
            )
        ]

    def score_ridges(self, spectra: dict[Fit, RidgePath], ridges: Floats) -> dict[float, Score]:
        """Return the score on held-out rows that the current nodes would have at each ridge.

        `spectra` holds, for each fit to score, a decomposition that gives its weights at any ridge.
        """
        weights = self._fits.workers.map(
            lambda spectrum: spectrum.weights(ridges), spectra.values()
        )
        scores = self.score_weights(dict(zip(spectra, weights, strict=True)))
        return dict(zip(ridges.tolist(), scores, strict=True))

    def score_weights(self, weights_by_fit: dict[Fit, list[Floats]]) -> list[Score]:
        """Return each trial's score on held-out rows, given its weights in all fits to score."""
        requests = []
        for fit, weights_by_trial in weights_by_fit.items():
            solutions = [Solution.from_system(fit.system, weights) for weights in weights_by_trial]
            requests.append(_ScoringRequest(fit, solutions, fit.system.split.held_out))
        return [score for score, _ in combine_folds(self._compute_losses(requests), self.metric)]

    def _training_errors_from_cross_products(self, solutions: list[Solution]) -> list[float] | None:
        """Return the training error of each solution of the main fit, without reading any rows.

        The result is None if the rows are needed after all: if the metric is not a plain squared
        error, or if a solution fits so closely that its sum of squares was lost to rounding.
        """
        if self.metric.loss is not squared_error or self.metric.is_balanced or self.metric.units:
            return None
        sums_of_squares = [solution.squared_error for solution in solutions]
        if None in sums_of_squares:
            return None
        split = self._fits.main.system.split
        outputs = len(split.target_mean)
        mean_squares = np.array(sums_of_squares) / (split.weight * outputs)
        errors = np.sqrt(mean_squares) if self.metric.takes_root else mean_squares
        return errors.tolist()

    def _compute_losses(self, requests: list[_ScoringRequest]) -> list[Losses]:
        """Return, for each request, the losses of its solutions summed over the rows it names.

        Consecutive requests whose fits take their nodes from the same hidden layer (`pool`) are
        scored together, so that the rows are read only once for them.
        """
        losses = []
        for pool, pool_requests in groupby(requests, key=lambda request: request.fit.system.pool):
            models = [
                (stack_solutions(request.solutions), request.row_groups)
                for request in pool_requests
            ]
            losses += pool.rows.losses(pool.layer, self.metric, models)
        return losses
