"""One model that follows the schedule: its nodes, its normal equations and its engine."""

from dataclasses import dataclass, field

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import NormalEquations, Removal
from elmctl.engines.protocol import Engine
from elmctl.experiment.layout import View
from elmctl.experiment.pool import NodePool
from elmctl.rows.partition import Models


@dataclass(eq=False)
class Solution:
    """A model as it stood after one step. Arrays have a row per node, in the equations' order."""

    slots: Ints
    means: Floats  # of the hidden outputs over the training rows
    weights: Floats
    drift: float = 0.0
    squared_error: float | None = None  # on the training rows, where cross-products can tell
    notes: list[str] = field(default_factory=list)


class Fit:
    def __init__(self, index: int, view: View, equations: NormalEquations, engine: Engine) -> None:
        self.index, self.view, self.equations, self.engine = index, view, equations, engine
        self.slots: Ints = np.arange(0)
        self.means = np.zeros(0)
        self.notes: list[str] = []  # for the step under way

    def centred_products(
        self, pool: NodePool, old: Ints, new: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """[H Hn]'Hn, Hn'Y and the means of Hn, for `old` = all of this model's slots, or none."""
        products, view = pool.products[self.index], self.view
        columns = new - pool.panel_start
        cross = products.cross.T[columns].take(np.concatenate([old, new]), axis=1).T
        sums = products.sums[columns]
        means = sums / view.weight * view.centred
        cross -= np.outer(sums, np.concatenate([self.means[: len(old)], means])).T
        return cross, products.targets[columns] - np.outer(sums, view.target_mean), means

    def append(self, pool: NodePool, slots: Ints) -> None:
        """Add nodes to the equations. The engine is still to be told."""
        cross, targets, means = self.centred_products(pool, self.slots, slots)
        self.equations.append(cross, targets)
        self.slots = np.concatenate([self.slots, slots])
        self.means = np.concatenate([self.means, means])

    def remove(self, positions: Ints) -> Removal:
        """Take nodes out of the equations. The engine is still to be told."""
        removal = Removal.of(positions, len(self.slots))
        self.equations.remove(removal)
        self.slots, self.means = self.slots[removal.kept], self.means[removal.kept]
        return removal

    def reload(self, pool: NodePool) -> None:
        """Rebuild the equations after the pool has redrawn its nodes."""
        slots, self.slots, self.means = self.slots, self.slots[:0], self.means[:0]
        self.equations.size = 0
        self.append(pool, slots)

    def solution(self) -> Solution:
        notes, self.notes = self.notes, []
        return Solution(self.slots, self.means, self.engine.W, notes=notes)

    def offset(self, solution: Solution) -> Floats:
        return self.view.target_mean - solution.means @ solution.weights

    def stacked(self, solutions: list[Solution]) -> Models:
        width = 1 + max(int(solution.slots.max()) for solution in solutions)
        weights = np.zeros((width, len(solutions), len(self.view.target_mean)))
        for number, solution in enumerate(solutions):
            weights[solution.slots, number] = solution.weights
        return Models(weights, np.array([self.offset(solution) for solution in solutions]))
