"""A fit's weights as they stood after one step."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.network import Network
from elmctl.rows.partition import StackedModels


@dataclass(eq=False)
class Solution:
    """The output weights of one fit after one step, and what the safeguards found out about them.

    Nodes are in the order of the normal equations.

    Attributes
    ----------
    slots
        (nodes,) Each node's position in the pool's hidden layer.
    means
        (nodes,) The mean of each node's output over the training rows. Zero without an intercept.
    target_mean
        (outputs,) The mean of the shifted targets over those rows. Zero without an intercept.
    weights
        (nodes, outputs) The output weights.
    drift
        The backward error of the weights, once the safeguards have measured it.
    squared_error
        The weighted sum of squared errors on the training rows. It is None before the safeguards
        have measured it, and when cross-products cannot give it precisely.
    notes
        Remarks for the step's record, such as repairs that were made.
    """

    slots: Ints
    means: Floats
    target_mean: Floats
    weights: Floats
    drift: float = 0.0
    squared_error: float | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_system(cls, system: RidgeSystem, weights: Floats) -> "Solution":
        """Pair the output weights with the system's current nodes and training means."""
        return cls(system.slots, system.means, system.split.target_mean, weights)

    @property
    def shifted_intercept(self) -> Floats:
        """The intercept of each output, for targets from which `Folds.target_shift` was taken."""
        return self.target_mean - self.means @ self.weights


def stack_solutions(solutions: Sequence[Solution]) -> StackedModels:
    """Combine several solutions of one fit, so that a single matrix product can score them all.

    The combined weights have the shape (slots, solutions, outputs), where a slot is a column of the
    hidden outputs. A solution has zero weights in the slots of nodes that it does not use.
    """
    slot_count = 1 + max(int(solution.slots.max()) for solution in solutions)
    outputs = len(solutions[0].target_mean)
    weights = np.zeros((slot_count, len(solutions), outputs))
    for index, solution in enumerate(solutions):
        weights[solution.slots, index] = solution.weights
    return StackedModels(weights, np.array([solution.shifted_intercept for solution in solutions]))


@dataclass(frozen=True, eq=False)
class ReadOut:
    """A solution together with its hidden layer, which stays valid when later steps move nodes.

    The read-outs of many steps share one `layer`, so they are cheaper to keep than networks.

    Attributes
    ----------
    layer
        All nodes that were at hand at the time, including some that the model may not use.
    slots
        (nodes,) The positions in `layer` of the model's nodes.
    weights
        (nodes, outputs) The output weights, in the order of `slots`.
    intercept
        (outputs,) The intercept, for the unshifted targets.
    """

    layer: HiddenLayer
    slots: Ints
    weights: Floats
    intercept: Floats

    def network(self) -> Network:
        """Build a network of just the nodes that this model uses, in order of their ids."""
        order = np.argsort(self.layer.ids[self.slots])
        return Network(self.layer[self.slots[order]], self.weights[order], self.intercept)
