"""One model that follows the schedule: its nodes, its normal equations and its engine."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.engines.equations import NormalEquations, Removal
from elmctl.engines.protocol import Engine, GrowingEngine
from elmctl.fitting.folds import View
from elmctl.fitting.pool import NodePool
from elmctl.rows.partition import Models

STRIP = 16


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
    def __init__(
        self,
        index: int,
        view: View,
        equations: NormalEquations,
        build_engine: Callable[["Fit"], GrowingEngine],
    ) -> None:
        self.index, self.view, self.equations = index, view, equations
        self.slots: Ints = np.arange(0)
        self.means = np.zeros(0)
        self.notes: list[str] = []  # for the step under way
        self._staged: tuple[Any, Any] = self.slots, self.means  # with the staged nodes added
        # One that only grows gets no other step: `require_engine` sees to that before the run.
        self.engine = cast(Engine, build_engine(self))

    def centred_products(
        self, pool: NodePool, old: Ints, new: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """[H Hn]'Hn, Hn'Y and the means of Hn, for `old` = all of this model's slots, or none."""
        products, view = pool.products[self.index], self.view
        columns = new - pool.panel_start
        sums = products.sums[columns]
        means = sums / view.weight * view.centred
        rows, row_means = (
            np.concatenate([old, new]),
            np.concatenate([self.means[: len(old)], means]),
        )
        cross = np.empty((len(rows), len(new)), order="F")
        for start in range(0, len(new), STRIP):  # in strips, which stay in the cache
            strip = slice(start, start + STRIP)
            uncentred = products.cross.T[columns[strip]].take(rows, axis=1)
            np.subtract(uncentred, sums[strip, None] * row_means, out=cross.T[strip])
        return cross, products.targets[columns] - np.outer(sums, view.target_mean), means

    def stage(self, pool: NodePool, slots: Ints) -> None:
        cross, targets, means = self.centred_products(pool, self.slots, slots)
        self.equations.stage(cross, targets)
        self._staged = np.concatenate([self.slots, slots]), np.concatenate([self.means, means])

    def admit(self, count: int) -> None:
        """Add staged nodes to the equations. The engine is still to be told."""
        self.equations.admit(count)
        self.slots, self.means = (per_node[: self.equations.size] for per_node in self._staged)

    def remove(self, positions: Ints) -> Removal:
        """Take nodes out of the equations. The engine is still to be told."""
        removal = Removal.of(positions, len(self.slots))
        self.equations.remove(removal)
        self.slots, self.means = self.slots[removal.kept], self.means[removal.kept]
        return removal

    def load(self, pool: NodePool, slots: Ints) -> None:
        """Build the equations anew, from a pool whose panel holds all of these nodes."""
        self.slots, self.means, self.equations.size = slots[:0], self.means[:0], 0
        self.stage(pool, slots)
        self.admit(len(slots))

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
