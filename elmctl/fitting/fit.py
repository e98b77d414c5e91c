"""One model that follows the schedule: its equations, the engine that solves them, and a guard."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np

from elmctl.arrays import Ints
from elmctl.engines import EngineKind
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.engines.protocol import Engine
from elmctl.fitting.safeguards import Safeguards
from elmctl.fitting.saliency import least_salient
from elmctl.fitting.solution import ReadOut, Solution
from elmctl.fitting.system import RidgeSystem
from elmctl.fitting.training_rows import SystemRows
from elmctl.rows.workers import Workers


class Fit:
    def __init__(
        self, system: RidgeSystem, kind: EngineKind, safeguards: bool, workers: Workers
    ) -> None:
        self.system, self.kind = system, kind
        self._rows = SystemRows(system, workers)
        engine = kind.build(system.equations, self._rows, safeguards)
        # One that only grows gets no other step: `require_engine` sees to that before the run.
        self.engine = cast(Engine, engine)
        self.guard = Safeguards(system, self.engine, kind, safeguards)
        self._next_to_go: Ints = np.arange(0)  # ids by saliency, for as long as just these go

    @property
    def index(self) -> int:
        """0 for the main fit, and then the folds."""
        fold = self.system.split.fold
        return 0 if fold is None else 1 + fold

    def look_ahead(self) -> None:
        """Let the engine do the work of all staged nodes at once."""
        with suppress(NotPositiveDefinite):  # then each step works alone, and the faulty one fails
            self.engine.look_ahead()

    def admit(self, count: int) -> Callable[[], Solution]:
        """Take in the next staged nodes. Returns the engine's update, to be timed apart."""
        self.system.admit(count)
        self._next_to_go = self._next_to_go[:0]
        if self.kind.reads_hidden:
            self._rows.compute_newest(count)
        return partial(self._solved, partial(self.engine.grow, count))

    def least_salient_ids(self, count: int) -> Ints:
        if len(self._next_to_go) < count:
            self._next_to_go = self.system.ids[least_salient(self.engine, count)]
        return self._next_to_go[:count]

    def remove(self, positions: Ints) -> Callable[[], Solution]:
        """Take nodes out of the equations. Returns the engine's update, to be timed apart."""
        foreseen, later = np.split(self._next_to_go, [len(positions)])
        as_foreseen = np.array_equal(np.sort(foreseen), np.sort(self.system.ids[positions]))
        self._next_to_go = later if as_foreseen else later[:0]
        return partial(self._solved, partial(self.engine.prune, self.system.remove(positions)))

    def retune(self, ridge: float, redrawn: bool) -> Solution:
        """Solve for this ridge, afresh if it is another or the nodes were `redrawn`."""
        equations = self.system.equations
        unchanged = ridge == equations.ridge and not redrawn
        equations.set_ridge(ridge)
        self._next_to_go = self._next_to_go[:0]
        if unchanged:
            return Solution.of(self.system, self.engine.W)
        return self._solved(self.engine.refactor)

    def read_out(self, solution: Solution) -> ReadOut:
        pool = self.system.pool
        intercept = solution.offset + pool.folds.target_shift
        return ReadOut(pool.layer, solution.slots, solution.weights, intercept)

    def _solved(self, update: Callable[[], None]) -> Solution:
        notes = []
        try:
            update()
        except NotPositiveDefinite:
            self.guard.recover()
            notes.append("refactored after a breakdown")
        solution = Solution.of(self.system, self.engine.W)
        solution.notes += notes
        return solution
