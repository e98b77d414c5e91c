"""A fit's weights as they stood after one step."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.rows.partition import Models


@dataclass(eq=False)
class Solution:
    """Arrays have a row per node, in the order of the equations."""

    slots: Ints
    means: Floats  # of the hidden outputs over the training rows
    target_mean: Floats
    weights: Floats
    drift: float = 0.0
    squared_error: float | None = None  # on the training rows, where cross-products can tell
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, system: RidgeSystem, weights: Floats) -> "Solution":
        return cls(system.slots, system.means, system.split.target_mean, weights)

    @property
    def offset(self) -> Floats:
        """The intercept, for the shifted targets."""
        return self.target_mean - self.means @ self.weights


def stacked(solutions: Sequence[Solution]) -> Models:
    """Solutions of one fit, laid out by slot to be scored in one product."""
    width = 1 + max(int(solution.slots.max()) for solution in solutions)
    weights = np.zeros((width, len(solutions), len(solutions[0].target_mean)))
    for number, solution in enumerate(solutions):
        weights[solution.slots, number] = solution.weights
    return Models(weights, np.array([solution.offset for solution in solutions]))


@dataclass(frozen=True, eq=False)
class ReadOut:
    """A solution that outlives its pool. Many share one `layer`, so keeping them is cheap."""

    layer: HiddenLayer
    slots: Ints
    weights: Floats
    intercept: Floats

    def network(self) -> Network:
        """With its nodes in order of id."""
        order = np.argsort(self.layer.ids[self.slots])
        return Network(self.layer[self.slots[order]], self.weights[order], self.intercept)
