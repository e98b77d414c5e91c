"""Leave-one-out validation without refitting.

If a row were left out of training, its residual would be its training residual divided by
1 - leverage. That divisor is called the row's "slack" here.
"""

from collections.abc import Sequence

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.engines.spectrum import RidgePath, Spectrum
from elmctl.errors import NumericalError
from elmctl.fitting.fit import Fit, Fits
from elmctl.fitting.solution import Solution, stack_solutions
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Score
from elmctl.rows.partition import LeaveOneOutLosses, LeverageFormula
from elmctl.validation import leverage
from elmctl.validation.leverage import InverseChange
from elmctl.validation.protocol import StepErrors, UnscoredStep, Validator
from elmctl.validation.scores import overflow_error

# Rounding can put a left-out residual off by eps / slack^2. If a row's slack is below this, the
# step gets a warning, and a tuning trial is discarded.
MIN_ACCURATE_SLACK = 1e-5
# If a row's slack is no more than this, the step fails.
MIN_USABLE_SLACK = 1e-7
# Leave-one-out has no folds and no hold-out, so all rows are in the first row group.
_TRAINING_GROUP = 0


class LeaveOneOutValidator(Validator):
    """The validator for leave-one-out, which updates each row's leverage from step to step."""

    optimistic_after_choices = True

    def __init__(self, fits: Fits, metric: Metric) -> None:
        super().__init__(fits, metric)
        # This is the model's largest size since the leverages were last computed from scratch.
        self._peak_nodes = 0
        # This is how often the engine had refactored by the previous step, or None before any step.
        self._refactorings: int | None = None

    def inverse_change(self, positions: Ints, sign: float) -> InverseChange | None:
        """Describe how adding or removing nodes changes the inverse of the normal matrix.

        Parameters
        ----------
        positions
            The places of the nodes in the main fit's equations.
        sign
            +1 if the nodes have just been added, or -1 if they are about to be removed.

        Returns
        -------
        change
            The low-rank change. It is None if these are all of the model's nodes, or if rounding
            breaks the computation. The leverages are then computed from scratch.
        """
        if len(positions) == self._fits.nodes:
            return None
        try:
            return leverage.inverse_contribution(self._fits.main, positions, sign)
        except NotPositiveDefinite:
            return None

    def capture_step(
        self, solutions: list[Solution], change: InverseChange | None, first_of_pass: bool
    ) -> UnscoredStep:
        """Record the step's weights, and how its leverages are to be computed.

        Normally `change` updates the leverages of the step before. They are computed from the
        whole inverse instead if there is no such change, if the steps before are already scored and
        their leverages were not cached, or if they could carry the rounding errors of a broken
        model or of one that was at least twice as large.
        """
        fit = self._fits.main
        nodes = self._fits.nodes
        leverages_are_lost = first_of_pass and not fit.system.pool.rows.keeps_hidden_outputs(
            _TRAINING_GROUP
        )
        was_refactored = self._refactorings != fit.safeguards.refactorings
        has_halved = 2 * nodes <= self._peak_nodes
        if change is None or leverages_are_lost or was_refactored or has_halved:
            change = leverage.whole_inverse(fit)
            self._peak_nodes = 0
        self._peak_nodes = max(self._peak_nodes, nodes)
        self._refactorings = fit.safeguards.refactorings
        return UnscoredStep(solutions, change)

    def score_steps(self, steps: Sequence[UnscoredStep]) -> list[StepErrors]:
        """Return the training and leave-one-out errors of consecutive steps, scored together.

        A step in which some row's leverage is close to 1 gets a note on its solution. If it is
        too close for the left-out residual to be computed, the step's errors carry a failure.
        """
        solutions = [step.solutions[0] for step in steps]
        changes = [step.inverse_change for step in steps if step.inverse_change]
        losses = self._compute_losses(
            solutions, leverage.leverage_by_step(changes, self._fits.main)
        )
        training_scores = losses.training.scores(self.metric)
        left_out_scores = losses.left_out.scores(self.metric)
        errors = []
        for index, min_slack in enumerate(losses.slack.tolist()):
            if min_slack < MIN_ACCURATE_SLACK:
                note = f"ill-conditioned (a leverage is within {min_slack:.0e} of 1)"
                solutions[index].notes.append(note)
            score = left_out_scores[index]
            is_usable = min_slack > MIN_USABLE_SLACK
            failure = overflow_error(score) if is_usable else _interpolation_error()
            row_slacks = None
            if losses.row_slacks:
                row_slacks = np.concatenate([block[:, index] for block in losses.row_slacks])
            errors.append(StepErrors(training_scores[index].error, score, (), failure, row_slacks))
        return errors

    def score_ridges(self, spectra: dict[Fit, RidgePath], ridges: Floats) -> dict[float, Score]:
        """Return the leave-one-out score that the current nodes would have at each ridge.

        `spectra` holds only the main fit's decomposition. A ridge is left out of the result if it
        brings some row's leverage so close to 1 that the score would be inaccurate.
        """
        [(fit, spectrum)] = spectra.items()
        assert isinstance(spectrum, Spectrum)  # An engine with another kind refuses this method.
        solutions = [
            Solution.from_system(fit.system, weights) for weights in spectrum.weights(ridges)
        ]
        losses = self._compute_losses(solutions, leverage.leverage_by_ridge(fit, spectrum, ridges))
        scores = losses.left_out.scores(self.metric)
        return {
            ridge: score
            for ridge, score, min_slack in zip(ridges.tolist(), scores, losses.slack, strict=True)
            if min_slack > MIN_ACCURATE_SLACK
        }

    def _compute_losses(
        self, solutions: list[Solution], leverages: LeverageFormula
    ) -> LeaveOneOutLosses:
        """Sum the training and leave-one-out losses of all solutions in one pass over the rows."""
        pool = self._fits.main.system.pool
        return pool.rows.left_out_losses(
            pool.layer, stack_solutions(solutions), self.metric, leverages, _TRAINING_GROUP
        )


def _interpolation_error() -> NumericalError:
    """Return the exception for a model in which some row's leverage is practically 1."""
    return NumericalError(
        "the model fits one training row almost exactly, so the leave-one-out error of that row "
        "cannot be computed. Raise model.ridge, use fewer nodes, or use validation.method: kfold."
    )
