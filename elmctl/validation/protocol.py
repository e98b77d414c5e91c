"""The interface of a validation method, which scores several steps in one pass over the rows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.spectrum import RidgePath
from elmctl.errors import NumericalError
from elmctl.fitting.fit import Fit, Fits
from elmctl.fitting.solution import Solution
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Score
from elmctl.validation.leverage import InverseChange


@dataclass(frozen=True, eq=False)
class UnscoredStep:
    """What a validator needs in order to score a step later, when the fits have moved on.

    Attributes
    ----------
    solutions
        The weights after the step, for the main fit and then each fold's fit.
    inverse_change
        How the step changed the inverse of the normal matrix. Only leave-one-out sets it.
    """

    solutions: list[Solution]
    inverse_change: InverseChange | None = None

    @property
    def columns(self) -> int:
        """The number of columns that this step adds to the matrix products that score steps.

        There is one for each output of the model, and for leave-one-out one for each column of the
        factor that updates the leverages.
        """
        outputs = self.solutions[0].weights.shape[1]
        if self.inverse_change is None:
            return outputs
        return outputs + self.inverse_change.rank

    @property
    def needs_new_pass(self) -> bool:
        """Whether the step cannot be scored together with the steps before it.

        That is so if its leverages are computed from scratch, and not updated from theirs.
        """
        return self.inverse_change is not None and self.inverse_change.is_whole_inverse


@dataclass(frozen=True)
class StepErrors:
    """The errors of the model after one step.

    Attributes
    ----------
    training
        The main fit's error on its training rows.
    validation
        The validation error, with its standard error and its losses by block of rows.
    by_fold
        Each fold's validation error. It is empty without folds.
    failure
        The exception to raise if these errors cannot be trusted, and otherwise None.
    row_slacks
        Under leave-one-out, each training row's 1 - leverage, if it is at hand.
    """

    training: float
    validation: Score
    by_fold: tuple[float, ...] = ()
    failure: NumericalError | None = None
    row_slacks: Floats | None = None


class Validator(ABC):
    """A validation method, which computes the errors of a run's steps and of its tuning trials.

    Parameters
    ----------
    fits
        The models that follow the schedule: the main one, and one for each fold.
    metric
        The measure of the errors.

    Attributes
    ----------
    optimistic_after_choices
        Whether the method's errors flatter a model whose nodes were chosen by the targets.
    """

    optimistic_after_choices = False

    def __init__(self, fits: Fits, metric: Metric) -> None:
        self._fits = fits
        self.metric = metric

    def inverse_change(self, positions: Ints, sign: float) -> InverseChange | None:
        """Describe how adding or removing nodes changes the inverse of the normal matrix.

        Only leave-one-out follows that inverse, so this default returns None.

        Parameters
        ----------
        positions
            The places of the nodes in the main fit's equations, which must hold them at this time.
        sign
            +1 if the nodes have just been added, or -1 if they are about to be removed.
        """
        return None

    def capture_step(
        self, solutions: list[Solution], change: InverseChange | None, first_of_pass: bool
    ) -> UnscoredStep:
        """Collect what `score_steps` will need of the step just made, before the fits move on.

        Parameters
        ----------
        solutions
            The weights after the step, for the main fit and then each fold's fit.
        change
            What `inverse_change` returned for the step, if it was called.
        first_of_pass
            Whether no earlier step is waiting to be scored together with this one.
        """
        return UnscoredStep(solutions)

    @abstractmethod
    def score_steps(self, steps: Sequence[UnscoredStep]) -> list[StepErrors]:
        """Return the training and validation errors of each of these consecutive steps."""

    @abstractmethod
    def score_ridges(self, spectra: dict[Fit, RidgePath], ridges: Floats) -> dict[float, Score]:
        """Return the validation score that the current nodes would have at each ridge.

        Parameters
        ----------
        spectra
            For each of the `scored_fits`, a decomposition that gives its weights at any ridge.
        ridges
            The ridges to try. Any that cannot be scored reliably are left out of the result.
        """

    def score_weights(self, weights_by_fit: dict[Fit, list[Floats]]) -> list[Score]:
        """Return the validation score of each trial, given its weights in all `scored_fits`.

        Only a method with held-out rows can do so, and a config with any other is refused.
        """
        raise NotImplementedError

    def cost(self, score: Score) -> float:
        """Return what trials are compared by: the error, or for a rate the smoother squared one."""
        return score.squared_error if self.metric.is_rate else score.error

    @property
    def scored_fits(self) -> list[Fit]:
        """The fits whose predictions make up the validation error.

        These are the fits that have held-out rows, or the main fit if none has (leave-one-out).
        """
        fits_with_held_out_rows = [fit for fit in self._fits if fit.system.split.held_out]
        return fits_with_held_out_rows or [self._fits.main]


class NoValidation(Validator):
    """A validator that scores nothing, for a model that is grown by hand on all rows."""

    def score_steps(self, steps: Sequence[UnscoredStep]) -> list[StepErrors]:
        """Return NaN for the training and validation errors of every step."""
        unknown = Score(np.nan, np.nan, np.nan, np.zeros(0), np.zeros(0))
        return [StepErrors(np.nan, unknown)] * len(steps)

    def score_ridges(self, spectra: dict[Fit, RidgePath], ridges: Floats) -> dict[float, Score]:
        """Return no scores, since there are no validation rows to compare ridges on."""
        return {}
