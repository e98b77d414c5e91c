"""Dividing several targets by their standard deviations, so that they count alike in a run.

Only the choice of nodes and the run's errors see scaled targets. A fitted model's outputs are never
scaled.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from elmctl.arrays import Floats
from elmctl.fitting.sums import SufficientStatistics
from elmctl.metrics.protocol import Metric
from elmctl.metrics.target_mapping import ErrorUnits, TargetMapping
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
        (outputs,) What each target is divided by, after any transform such as a logarithm.
    original_divisors
        (outputs,) With such a transform, what the errors in the user's units are divided by.
    """

    divisors: Floats
    original_divisors: Floats | None = None

    @classmethod
    def identity(cls, outputs: int) -> "TargetScaling":
        return cls(np.ones(outputs))

    @classmethod
    def standardising(cls, training: Rows) -> "TargetScaling":
        """Return the scaling that gives each target a standard deviation of 1 on these rows."""
        if training.originals is None:
            return cls(_deviations(training))
        return cls(
            _deviations(training), _deviations(replace(training, targets=training.originals))
        )

    @property
    def is_identity(self) -> bool:
        return bool((self.divisors == 1).all())

    @property
    def error_divisors(self) -> Floats:
        """What each target's error in the user's units is divided by."""
        return self.divisors if self.original_divisors is None else self.original_divisors

    def measuring_in_original_units(self, metric: Metric, mapping: TargetMapping) -> Metric:
        """Return the metric, set up to undo a transform of the targets and to obey their floors."""
        if mapping.is_identity:
            return metric
        return replace(metric, units=ErrorUnits(mapping, self.divisors, self.error_divisors))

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


def _deviations(rows: Rows) -> Floats:
    """Return the standard deviation of each target, to divide it by.

    A constant target gets its magnitude instead. Its standard deviation is only rounding error,
    which must not be scaled up to look like a signal.
    """
    means = rows.target_sums() / len(rows)
    squares = sum(np.square(page - means).sum(axis=0) for page in iter_pages(rows.targets))
    deviations = np.sqrt(squares / len(rows))
    varies = deviations > CONSTANT_TARGET_TOLERANCE * np.abs(means)
    return np.where(varies, deviations, np.maximum(np.abs(means), 1.0))
