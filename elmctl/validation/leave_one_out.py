"""Leave-one-out without refits: the residual of row i, left out, is e_i / (1 - h_i)."""

from collections.abc import Sequence

from elmctl.arrays import Floats, Ints
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.engines.spectrum import Spectrum
from elmctl.errors import NumericalError
from elmctl.fitting.fit import Fit
from elmctl.fitting.fits import Fits
from elmctl.fitting.solution import Solution, stacked
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Score
from elmctl.rows.partition import LeftOut, Leverage
from elmctl.validation import leverage
from elmctl.validation.leverage import InverseChange
from elmctl.validation.protocol import Errors, Unscored, Validator
from elmctl.validation.scores import overflow

# A left-out residual is divided by the slack, 1 - leverage, and loses up to eps / slack^2.
SOUND_SLACK, LEAST_SLACK = 1e-5, 1e-7


class LeaveOneOut(Validator):
    optimistic_after_choices = True

    def __init__(self, fits: Fits, metric: Metric) -> None:
        super().__init__(fits, metric)
        # Since the leverage was last computed afresh, which it has not been yet:
        self._most_nodes = 0
        self._refactorings: int | None = None

    def share_of_inverse(self, positions: Ints, sign: float) -> InverseChange | None:
        if len(positions) == self._fits.nodes:
            return None
        try:
            return leverage.share_of_inverse(self._fits.main, positions, sign)
        except NotPositiveDefinite:
            return None

    def unscored(
        self, solutions: list[Solution], change: InverseChange | None, first_of_pass: bool
    ) -> Unscored:
        """Starts afresh where a larger or a broken model would leave its rounding in this one."""
        fit, nodes = self._fits.main, self._fits.nodes
        forgotten = first_of_pass and not fit.system.pool.rows.keeps(0)
        refactored = self._refactorings != fit.guard.refactorings
        if change is None or forgotten or refactored or 2 * nodes <= self._most_nodes:
            change, self._most_nodes = leverage.whole_inverse(fit), 0
        self._most_nodes, self._refactorings = max(self._most_nodes, nodes), fit.guard.refactorings
        return Unscored(solutions, change)

    def errors(self, steps: Sequence[Unscored]) -> list[Errors]:
        solutions = [step.solutions[0] for step in steps]
        changes = [step.inverse_change for step in steps if step.inverse_change]
        losses = self._losses(solutions, leverage.leverage_through(changes, self._fits.main))
        training, left_out = (own.scores(self.metric) for own in (losses.training, losses.left_out))
        errors = []
        for step, slack in enumerate(losses.slack.tolist()):
            if slack < SOUND_SLACK:
                note = f"ill-conditioned (a leverage is within {slack:.0e} of 1)"
                solutions[step].notes.append(note)
            failure = overflow(left_out[step]) if slack > LEAST_SLACK else _interpolation()
            errors.append(Errors(training[step].error, left_out[step], failure=failure))
        return errors

    def ridge_scores(self, spectra: dict[Fit, Spectrum], ridges: Floats) -> dict[float, Score]:
        ((fit, spectrum),) = spectra.items()
        solutions = [Solution.of(fit.system, weights) for weights in spectrum.weights(ridges)]
        losses = self._losses(solutions, leverage.leverage_by_ridge(fit, spectrum, ridges))
        scores = losses.left_out.scores(self.metric)
        trials = zip(ridges.tolist(), scores, losses.slack, strict=True)
        return {ridge: score for ridge, score, slack in trials if slack > SOUND_SLACK}

    def _losses(self, solutions: list[Solution], leverages: Leverage) -> LeftOut:
        pool = self._fits.main.system.pool
        return pool.rows.left_out_losses(pool.layer, stacked(solutions), self.metric, leverages, 0)


def _interpolation() -> NumericalError:
    return NumericalError(
        "the model passes all but exactly through a training row, so leaving that row out cannot "
        "be computed. Raise model.ridge, use fewer nodes, or use validation.method: kfold."
    )
