"""One step on all fits: a growth, a pruning or a retuning."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from elmctl.arrays import Ints
from elmctl.fitting.fit import Fit
from elmctl.fitting.fits import Fits
from elmctl.fitting.folds import Folds
from elmctl.fitting.solution import Solution
from elmctl.fitting.supply import NodeSupply
from elmctl.fitting.system import RidgeSystem
from elmctl.randomness import Stream, generator
from elmctl.schedule.actions.changes import Change, Growth, Pruning, Retuning
from elmctl.schedule.batch import Batch, Listener, MadeStep
from elmctl.schedule.entry import Entry
from elmctl.schedule.look_ahead import LookAhead
from elmctl.schedule.replay import Checkpoint
from elmctl.schedule.setup import Setup
from elmctl.schedule.timing import Clock, Work
from elmctl.validation.trials import Trials


class Stepper:
    """Takes any changes in any order, starting from a checkpoint."""

    def __init__(self, setup: Setup, start: Checkpoint, listener: Listener) -> None:
        self._clock = clock = Clock()
        with clock.timing(Work.FEATURES):
            self._fits, supply = _fits_at(start, setup)
        self._validator = setup.validator(self._fits, setup.metric)
        self._batch = Batch(
            self._fits, supply, self._validator, clock, setup.memory, start, listener
        )
        self._look_ahead = LookAhead(self._fits, self._batch, clock, setup, start.drawn)
        self._seed, self._steps = setup.seed, start.steps
        self._style, self._has_seen_targets = start.style, start.has_seen_targets

    @property
    def nodes(self) -> int:
        return self._fits.nodes

    @property
    def system(self) -> RidgeSystem:
        """The main fit's, to be read only."""
        return self._fits.main.system

    def step(self, change: Change, entry: Entry) -> None:
        """Make the change on every fit. The listener hears of it once its batch is scored."""
        self._steps += 1
        match change:
            case Growth():
                made = self._grow(change, entry)
            case Pruning():
                made = self._prune(change, entry)
            case Retuning():
                made = self._retune(change, entry)
        if entry.action.sees_targets or entry.action.draws_by_targets:
            self._has_seen_targets = True
        made.ridge = self._fits.ridge
        made.optimistic = self._has_seen_targets and self._validator.optimistic_after_choices
        self._batch.add(made)

    def flush(self) -> None:
        """Report all steps so far."""
        self._batch.flush()

    def latest_val_error(self) -> float:
        self.flush()
        return self._batch.latest_error

    def reporting(self) -> AbstractContextManager[None]:
        """At its end all sound steps are reported, and a failure names its step."""
        return self._batch.reporting()

    def _grow(self, growth: Growth, entry: Entry) -> MadeStep:
        if growth.choose or self._style.changed(growth.style).sees_targets:
            self._has_seen_targets = True
        self._look_ahead.stage_nodes(growth, entry, self._style)
        with self._clock.timing(Work.FEATURES):
            updates = [fit.admit(growth.count) for fit in self._fits]
        solutions = self._update(lambda fit: updates[fit.index]())
        added = np.arange(self.nodes - growth.count, self.nodes)
        with self._clock.timing(Work.SCORE):
            inverse_change = self._validator.share_of_inverse(added, +1.0)
        return MadeStep(
            entry,
            growth,
            solutions,
            changed_ids=[fit.system.ids[added] for fit in self._fits],
            inverse_change=inverse_change,
            more_staged=self._look_ahead.staged > 0,
        )

    def _prune(self, pruning: Pruning, entry: Entry) -> MadeStep:
        fits, chance = self._fits, partial(generator, self._seed, Stream.PRUNING, self._steps)
        with self._clock.timing(Work.SCORE):
            ids = fits.each(lambda fit: pruning.choose(fit, chance))
            positions = [fit.system.positions_of(ids[fit.index]) for fit in fits]
            inverse_change = self._validator.share_of_inverse(positions[0], -1.0)
        with self._clock.timing(Work.FEATURES):
            updates = [fit.remove(positions[fit.index]) for fit in fits]
        solutions = self._update(lambda fit: updates[fit.index]())
        if pruning.note:
            solutions[0].notes.append(pruning.note)
        return MadeStep(entry, pruning, solutions, ids, inverse_change)

    def _retune(self, retuning: Retuning, entry: Entry) -> MadeStep:
        supply = self._look_ahead.supply_for(retuning)
        trials = Trials(self._fits, supply, self._validator, self._style)
        with self._clock.timing(Work.SCORE):
            tuned = retuning.choose(trials)
        with self._clock.timing(Work.FEATURES):
            trials.restyle(tuned.changes)
        assert retuning.redraws or not trials.redrawn
        self._style = self._style.tuned(tuned.changes)
        solutions = self._update(lambda fit: fit.retune(tuned.ridge, trials.redrawn))
        solutions[0].notes.append(str(tuned))
        no_ids: list[Ints] = [np.arange(0) for _ in self._fits]
        return MadeStep(entry, retuning, solutions, no_ids, tuned=tuned, trials=trials.tried)

    def _update(self, update: Callable[[Fit], Solution]) -> list[Solution]:
        with self._clock.timing(Work.UPDATE):
            return self._fits.each(update)


def _fits_at(start: Checkpoint, setup: Setup) -> tuple[Fits, NodeSupply]:
    """The fits as the checkpoint has them. Past the first step, that costs one fit."""
    folds, workers = Folds.of(setup.rows, setup.intercept), setup.workers
    supply = NodeSupply(folds, setup.sources, setup.peak_nodes, start.ridge, setup.memory, workers)
    fits = [Fit(system, setup.engine, setup.safeguards, workers) for system in supply.systems]
    if start.steps:
        supply.restore(start.ids, start.styles)
        for fit, ids in zip(fits, start.ids, strict=True):
            fit.admit(len(ids))()
    return Fits(fits, workers), supply
