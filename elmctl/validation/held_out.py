"""Hold-out and k-fold: each fit is scored on the rows that it does not train on."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats
from elmctl.engines.spectrum import Spectrum
from elmctl.fitting.fit import Fit
from elmctl.fitting.solution import Solution, stacked
from elmctl.metrics.protocol import squared_error
from elmctl.rows.losses import Losses, Score
from elmctl.validation.protocol import Errors, Unscored, Validator
from elmctl.validation.scores import across_folds, overflow


class _Request(NamedTuple):
    fit: Fit
    solutions: list[Solution]
    groups: list[int]  # of rows, to score them on


class HeldOut(Validator):
    def errors(self, steps: Sequence[Unscored]) -> list[Errors]:
        main, solutions = self._fits.main, [step.solutions[0] for step in steps]
        requests = [
            _Request(fit, [step.solutions[fit.index] for step in steps], fit.system.split.held_out)
            for fit in self.scored_fits
        ]
        if (training := self._training_errors(solutions)) is not None:
            by_fit = self._losses(requests)
        else:
            on_training = _Request(main, solutions, main.system.split.training)
            losses, *by_fit = self._losses([on_training, *requests])
            training = [score.error for score in losses.scores(self.metric)]
        validated = across_folds(by_fit, self.metric)
        return [
            Errors(error, score, by_fold, overflow(score))
            for error, (score, by_fold) in zip(training, validated, strict=True)
        ]

    def ridge_scores(self, spectra: dict[Fit, Spectrum], ridges: Floats) -> dict[float, Score]:
        def request(fit: Fit) -> _Request:
            path = [Solution.of(fit.system, weights) for weights in spectra[fit].weights(ridges)]
            return _Request(fit, path, fit.system.split.held_out)

        by_fit = self._losses(list(self._fits.workers.map(request, spectra)))
        scores = [score for score, _ in across_folds(by_fit, self.metric)]
        return dict(zip(ridges.tolist(), scores, strict=True))

    def _training_errors(self, solutions: list[Solution]) -> list[float] | None:
        """From the cross-products, or None if it takes a pass over the rows."""
        sums, split = [s.squared_error for s in solutions], self._fits.main.system.split
        if self.metric.loss is not squared_error or self.metric.by_class or None in sums:
            return None
        means = np.array(sums) / (split.weight * len(split.target_mean))
        return (np.sqrt(means) if self.metric.root else means).tolist()

    def _losses(self, requests: list[_Request]) -> list[Losses]:
        """By request. Fits that share a pool share a pass."""
        losses = []
        for pool, own in groupby(requests, key=lambda request: request.fit.system.pool):
            models = [(stacked(request.solutions), request.groups) for request in own]
            losses += pool.rows.losses(pool.layer, self.metric, models)
        return losses
