"""The map between numeric targets in the user's units and what a network is fitted to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from elmctl.arrays import Floats

Transform = Literal["none", "sqrt", "log"]

# A wild output on the log scale is cut off here, so that the fourth power of its error is finite.
MAX_LOGARITHM = 150.0


@dataclass(frozen=True)
class TargetMapping:
    """A transform of regression targets, and the floors that predictions must obey.

    Its fields are keys of the model file. Each tuple has an item for each target, a single item for
    all targets, or none if it does not apply.

    Attributes
    ----------
    transform
        What the network is fitted to: the targets themselves, their square roots or logarithms.
    log_shifts
        What is added to a target before its logarithm is taken, so that zeros have one.
    log_minima
        A later value of 0 or less is raised to this, after the shift, so that it has a logarithm.
    floors
        The least value that may be predicted, or None for a target that has no floor.
    """

    transform: Transform = "none"
    log_shifts: tuple[float, ...] = ()
    log_minima: tuple[float, ...] = ()
    floors: tuple[float | None, ...] = ()

    @property
    def transforms(self) -> bool:
        return self.transform != "none"

    @property
    def is_identity(self) -> bool:
        return not self.transforms and not self.floors

    @property
    def floor_values(self) -> Floats:
        """The floors as numbers, with minus infinity for a target that has none."""
        return np.array([-np.inf if floor is None else floor for floor in self.floors])

    def fits(self, outputs: int) -> bool:
        """Whether the tuples have lengths that suit a network with this many outputs."""
        needed = [self.log_shifts, self.log_minima] if self.transform == "log" else []
        if self.floors:
            needed.append(self.floors)  # type: ignore[arg-type]
        return all(len(values) in (1, outputs) for values in needed)

    def forward(self, values: Floats) -> Floats:
        """Transform (..., targets) values in the user's units into what the network fits."""
        if self.transform == "sqrt":
            return np.sqrt(np.maximum(values, 0.0))
        if self.transform == "log":
            least = np.where(values > 0, 0.0, self.log_minima)
            return np.log(np.maximum(values + self.log_shifts, least))
        return values

    def inverse(self, outputs: Floats) -> Floats:
        """Turn a network's (..., targets) outputs into predictions in the user's units.

        The map never decreases, so it also turns the bounds of an interval into bounds.
        """
        values = outputs
        if self.transform == "sqrt":
            values = np.square(np.maximum(outputs, 0.0))
        elif self.transform == "log":
            values = np.exp(np.minimum(outputs, MAX_LOGARITHM)) - self.log_shifts
        return np.maximum(values, self.floor_values) if self.floors else values


@dataclass(frozen=True, eq=False)
class ErrorUnits:
    """How a run's residuals become errors in the user's units, where targets are mapped.

    Attributes
    ----------
    mapping
        The targets' transform and floors.
    output_scales
        (outputs,) What the run has divided the transformed targets by.
    error_scales
        (outputs,) What each target's error is divided by, so that several targets count alike.
    """

    mapping: TargetMapping
    output_scales: Floats
    error_scales: Floats
