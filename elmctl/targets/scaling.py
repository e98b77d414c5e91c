"""Dividing several targets by their standard deviations, so that they count alike in a run.

Only the choice of nodes and the run's errors see scaled targets. A fitted model always works in the
targets' original units.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from elmctl.arrays import Floats
from elmctl.fitting.sums import SufficientStatistics
from elmctl.nodes.network import Network
from elmctl.rows.rowset import Rows
from elmctl.storage.paged import iter_pages, transform_rows

AnyRows = TypeVar("AnyRows", bound=Rows)

# A target whose standard deviation is below this share of its mean varies by rounding alone.
CONSTANT_TARGET_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class TargetScaling:
    """The conversion between the targets' original units and those that a run works in.

    Attributes
    ----------
    divisors
        (outputs,) What each target is divided by.
    """

    divisors: Floats

    @classmethod
    def identity(cls, outputs: int) -> "TargetScaling":
        return cls(np.ones(outputs))

    @classmethod
    def standardising(cls, training: Rows) -> "TargetScaling":
        """Return the scaling that gives each target a standard deviation of 1 on these rows.

        A constant target is divided by its magnitude instead. Its standard deviation is only
        rounding error, which must not be scaled up to look like a signal.
        """
        means = training.target_sums() / len(training)
        squares = sum(np.square(page - means).sum(axis=0) for page in iter_pages(training.targets))
        deviations = np.sqrt(squares / len(training))
        varies = deviations > CONSTANT_TARGET_TOLERANCE * np.abs(means)
        return cls(np.where(varies, deviations, np.maximum(np.abs(means), 1.0)))

    @property
    def is_identity(self) -> bool:
        return bool((self.divisors == 1).all())

    def scale(self, values: Floats) -> Floats:
        """Convert (..., outputs) targets or outputs from the original units to the run's."""
        return values / self.divisors

    def unscale(self, values: Floats) -> Floats:
        """Convert (..., outputs) targets or outputs from the run's units to the original ones."""
        return values * self.divisors

    def scale_rows(self, rows: AnyRows) -> AnyRows:
        """Return the rows with their targets in the run's units."""
        if self.is_identity:
            return rows
        return replace(rows, targets=transform_rows(rows.targets, self.scale))

    def unscale_rows(self, rows: AnyRows) -> AnyRows:
        """Return the rows with their targets in the original units."""
        return replace(rows, targets=transform_rows(rows.targets, self.unscale))

    def scale_network(self, network: Network) -> Network:
        """Return the network that puts out the same predictions in the run's units."""
        return network.scaled(1 / self.divisors)

    def unscale_network(self, network: Network) -> Network:
        """Return the network that puts out the same predictions in the original units."""
        return network.scaled(self.divisors)

    def unscale_sums(self, sums: SufficientStatistics) -> SufficientStatistics:
        """Return the sums that the same rows would give in the original units."""
        return replace(
            sums, target_means=self.unscale(sums.target_means), cross=self.unscale(sums.cross)
        )
