"""What a way of validating does for a run. It scores several steps in one pass over the rows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.spectrum import Spectrum
from elmctl.errors import NumericalError
from elmctl.fitting.fit import Fit
from elmctl.fitting.fits import Fits
from elmctl.fitting.solution import Solution
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Score
from elmctl.validation.leverage import InverseChange


@dataclass(frozen=True, eq=False)
class Unscored:
    """The fits after one step."""

    solutions: list[Solution]  # by fit
    inverse_change: InverseChange | None = None  # for leave-one-out

    @property
    def columns(self) -> int:
        """How much it widens the scoring product."""
        outputs = self.solutions[0].weights.shape[1]
        return outputs + self.inverse_change.N.shape[1] if self.inverse_change else outputs

    @property
    def starts_afresh(self) -> bool:
        """Whether it cannot share a pass with the steps before it."""
        return self.inverse_change is not None and self.inverse_change.afresh


@dataclass(frozen=True)
class Errors:
    training: float
    validation: Score
    by_fold: tuple[float, ...] = ()
    failure: NumericalError | None = None  # why they cannot be trusted


class Validator(ABC):
    optimistic_after_choices = False  # whether nodes chosen by their fit flatter its errors

    def __init__(self, fits: Fits, metric: Metric) -> None:
        self._fits, self.metric = fits, metric

    def share_of_inverse(self, positions: Ints, sign: float) -> InverseChange | None:
        """What these nodes of the main fit add to Q, or take from it, if that is followed."""
        return None

    def unscored(
        self, solutions: list[Solution], change: InverseChange | None, first_of_pass: bool
    ) -> Unscored:
        """All that `errors` needs of the fits as they stand, since they will have moved on."""
        return Unscored(solutions)

    @abstractmethod
    def errors(self, steps: Sequence[Unscored]) -> list[Errors]:
        """Of consecutive steps."""

    @abstractmethod
    def ridge_scores(self, spectra: dict[Fit, Spectrum], ridges: Floats) -> dict[float, Score]:
        """The validation score that each ridge would give the current nodes."""

    @property
    def scored_fits(self) -> list[Fit]:
        """Those whose predictions make the validation error."""
        return [fit for fit in self._fits if fit.system.split.held_out] or [self._fits.main]


class NoValidation(Validator):
    """For a model that is grown by hand, on all rows."""

    def errors(self, steps: Sequence[Unscored]) -> list[Errors]:
        unknown = Score(np.nan, np.nan, np.nan, np.zeros(0), np.zeros(0))
        return [Errors(np.nan, unknown)] * len(steps)

    def ridge_scores(self, spectra: dict[Fit, Spectrum], ridges: Floats) -> dict[float, Score]:
        return {}
