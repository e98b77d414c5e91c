"""Tries other gains for the kinds of node, without changing the fits."""

from collections.abc import Mapping, Sequence

import numpy as np

from elmctl.arrays import Floats
from elmctl.fitting.fit import Fit, Fits
from elmctl.fitting.kind_ridges import NearbyRidges
from elmctl.nodes.style import NodeStyle
from elmctl.rows.losses import Score
from elmctl.validation.protocol import Validator


class GainTrials:
    """Scores gains that lie near a centre, which a search moves from one best trial to the next.

    Parameters
    ----------
    fits
        The main fit and each fold's fit.
    style_by_id
        The style of each node, which names its kind.
    validator
        The validation method that scores each trial.
    scores
        A list to which the score of every trial is appended.

    Attributes
    ----------
    start
        The present gain of each kind that some fit has nodes of, in the order of their first ids.
    """

    def __init__(
        self,
        fits: Fits,
        style_by_id: Mapping[int, NodeStyle],
        validator: Validator,
        scores: list[Score],
    ) -> None:
        self._fits = fits
        self._validator = validator
        self._scores = scores
        styles = dict.fromkeys(style_by_id[node] for node in sorted(style_by_id))
        self.start = {style.kind: style.gain for style in styles}
        kind_number = {style: list(self.start).index(style.kind) for style in styles}
        self._kind_numbers = {
            fit: np.array([kind_number[style_by_id[node]] for node in fit.system.ids.tolist()])
            for fit in fits
        }
        self._solvers = {fit: NearbyRidges(fit) for fit in validator.scored_fits}

    def start_cost(self) -> float:
        """Return the validation cost of the fits as they are."""
        return self._costs({fit: [fit.engine.W] for fit in self._solvers})[0]

    def is_safe(self, gains: Mapping[str, float]) -> bool:
        """Return whether these gains cannot make the equations of any fit ill-conditioned."""
        return all(fit.safeguards.is_safe_with(self._ridges(fit, gains)) for fit in self._fits)

    def try_gains(self, trials: Sequence[Mapping[str, float]]) -> list[float]:
        """Return the validation cost under each of these sets of gains, which must be safe."""

        def solve(fit: Fit) -> list[Floats]:
            ridges = np.array([self._ridges(fit, gains) for gains in trials])
            return self._solvers[fit].weights(ridges)

        weights = self._fits.workers.map(solve, self._solvers)
        return self._costs(dict(zip(self._solvers, weights, strict=True)))

    def move_to(self, trial: int) -> None:
        """Make one of the trials of the last call to `try_gains` the centre."""
        self._fits.workers.for_each(lambda solver: solver.move_to(trial), self._solvers.values())

    def _ridges(self, fit: Fit, gains: Mapping[str, float]) -> Floats:
        """Return the ridge for each of a fit's nodes, as they are, that has these gains' effect."""
        factors = np.array([gains[kind] / gain for kind, gain in self.start.items()])
        return self._fits.ridge / factors[self._kind_numbers[fit]] ** 2

    def _costs(self, weights_by_fit: dict[Fit, list[Floats]]) -> list[float]:
        """Score the trials that have these weights, record the scores, and return their costs."""
        scores = self._validator.score_weights(weights_by_fit)
        self._scores.extend(scores)
        return [self._validator.cost(score) for score in scores]
