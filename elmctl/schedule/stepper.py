"""Carries out one step of a schedule (a growth, a pruning or a retuning) on all fits.

The fits are the main model, which trains on all training rows, and one model for each fold.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from elmctl.arrays import Ints
from elmctl.fitting.fit import Fit, Fits
from elmctl.fitting.folds import Folds
from elmctl.fitting.solution import Solution
from elmctl.fitting.supply import NodeSupply
from elmctl.fitting.system import RidgeSystem
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.schedule.actions.changes import Change, Growth, Pruning, Retuning, retuning_of
from elmctl.schedule.batch import Listener, PendingStep, StepBatch
from elmctl.schedule.entry import Entry
from elmctl.schedule.look_ahead import LookAhead
from elmctl.schedule.records import Step
from elmctl.schedule.replay import Checkpoint
from elmctl.schedule.setup import Setup
from elmctl.schedule.timing import Clock, WorkKind
from elmctl.validation.trials import Trials

# From this share of the nodes on, factorising those that stay costs less than pruning the others.
MIN_REFACTORED_SHARE = 0.2


class Stepper:
    """Owns the fits of a run, and applies any changes to them in any order.

    Parameters
    ----------
    setup
        The rows, the model settings and the machine's resources.
    start
        The state to start from: an empty model, or the one that earlier steps left.
    listener
        A function that is called with each step's record and models, once the step is scored.
    """

    def __init__(self, setup: Setup, start: Checkpoint, listener: Listener) -> None:
        self._clock = Clock()
        with self._clock.timing(WorkKind.FEATURES):
            self._fits, supply = _build_fits(start, setup)
        self._validator = setup.validator(self._fits, setup.metric)
        self._batch = StepBatch(
            self._fits, supply, self._validator, self._clock, setup.memory, start, listener
        )
        self._look_ahead = LookAhead(self._fits, self._batch, self._clock, setup, start.drawn)
        self._seed = setup.seed
        self._prunes_ahead = setup.look_ahead and setup.safeguards
        self._may_refactor = self._prunes_ahead and not setup.times_engine
        self._step_count = start.step_count
        self._default_style = start.default_style
        self._has_seen_targets = start.last_step is not None and start.last_step.optimistic

    @property
    def nodes(self) -> int:
        """The model's current number of hidden nodes."""
        return self._fits.nodes

    @property
    def system(self) -> RidgeSystem:
        """The nodes and normal equations of the main fit. Callers must not modify them."""
        return self._fits.main.system

    def step(self, change: Change, entry: Entry) -> None:
        """Apply one change of the schedule entry `entry` to every fit.

        Steps are scored in batches, so the listener may hear of this one only later.
        """
        self._step_count += 1
        retuning = retuning_of(change)
        if retuning:  # Tuning may move or scale the nodes that queued steps refer to.
            self.flush()
        match change:
            case Growth():
                step = self._grow(change, entry)
            case Pruning():
                step = self._prune(change, entry)
            case Retuning():
                no_ids: list[Ints] = [np.arange(0) for _ in self._fits]
                step = PendingStep(entry, change, [], no_ids)
        if retuning:
            self._retune(retuning, step)
        if entry.action.sees_targets or entry.action.draws_by_targets:
            self._has_seen_targets = True
        step.ridge = self._fits.ridge
        step.optimistic = self._has_seen_targets and self._validator.optimistic_after_choices
        self._batch.add(step)

    def flush(self) -> None:
        """Score and report all finished steps that were queued to be scored together."""
        self._batch.flush()

    def latest_step(self) -> Step | None:
        """Score any steps not yet scored, and return the record of the last, if there is one."""
        self.flush()
        return self._batch.latest_step

    def reporting(self) -> AbstractContextManager[None]:
        """Return a context manager that scores and reports, at its end, all steps still queued.

        It does so even if a step fails, and then puts that step's number into the error message.
        """
        return self._batch.reporting()

    def _grow(self, growth: Growth, entry: Entry) -> PendingStep:
        """Add new nodes to every fit, update the weights, and return the step for scoring."""
        style = self._default_style.with_changes(growth.style)
        if growth.choose or style.sees_targets:
            self._has_seen_targets = True
        self._look_ahead.stage_nodes(growth, entry, self._default_style)
        # `admit` extends the equations. It returns the engine's update, which is timed apart.
        with self._clock.timing(WorkKind.FEATURES):
            updates = [fit.admit(growth.count) for fit in self._fits]
        solutions = self._update_weights(lambda fit: updates[fit.index]())
        new_positions = np.arange(self.nodes - growth.count, self.nodes)
        with self._clock.timing(WorkKind.SCORE):
            inverse_change = self._validator.inverse_change(new_positions, sign=+1.0)
        return PendingStep(
            entry,
            growth,
            solutions,
            changed_ids=[fit.system.ids[new_positions] for fit in self._fits],
            inverse_change=inverse_change,
            has_more_staged=self._look_ahead.staged_count > 0,
            kind=style.kind,
        )

    def _prune(self, pruning: Pruning, entry: Entry) -> PendingStep:
        """Remove nodes from every fit, update the weights, and return the step for scoring.

        Each fit chooses for itself which nodes it loses.
        """
        fits = self._fits
        make_generator = partial(
            seeded_generator, self._seed, RandomStream.PRUNING, self._step_count
        )
        with self._clock.timing(WorkKind.SCORE):
            ids_by_fit = fits.each(lambda fit: pruning.choose(fit, make_generator))
            positions_by_fit = [fit.system.positions_of(ids_by_fit[fit.index]) for fit in fits]
            # This has to be computed while the nodes are still in the main fit.
            inverse_change = self._validator.inverse_change(positions_by_fit[0], sign=-1.0)
            foreseen_ids = [pruning.foresee(fit) for fit in fits]
        refactors = self._may_refactor and pruning.count >= MIN_REFACTORED_SHARE * self.nodes
        if self._prunes_ahead and not refactors and entry.remaining and not pruning.retuning:
            with self._clock.timing(WorkKind.UPDATE):
                fits.each(
                    lambda fit: fit.look_ahead_to_prune(foreseen_ids[fit.index], pruning.count)
                )
        # `remove` shrinks the equations. It returns the engine's update, which is timed apart.
        with self._clock.timing(WorkKind.FEATURES):
            updates = [fit.remove(positions_by_fit[fit.index], refactors) for fit in fits]
        solutions = self._update_weights(lambda fit: updates[fit.index]())
        if pruning.note:
            solutions[0].notes.append(pruning.note)
        return PendingStep(entry, pruning, solutions, ids_by_fit, inverse_change)

    def _retune(self, retuning: Retuning, step: PendingStep) -> None:
        """Choose a ridge and node settings, solve every fit with them, and enter that in `step`.

        The chosen settings, such as the activation, also become the default for later nodes.
        """
        supply = self._look_ahead.prepare_retuning(retuning)
        trials = Trials(self._fits, supply, self._validator, self._default_style)
        with self._clock.timing(WorkKind.SCORE):
            tuned = retuning.choose(trials)
        with self._clock.timing(WorkKind.FEATURES):
            trials.restyle(tuned.changes)
        self._default_style = self._default_style.with_tuned_changes(tuned.changes)
        solutions = self._update_weights(
            lambda fit: fit.retune(tuned.ridge, trials.has_changed_nodes)
        )
        for solution, before_tuning in zip(solutions, step.solutions, strict=False):
            solution.notes[:0] = before_tuning.notes
        solutions[0].notes.append(str(tuned))
        step.solutions = solutions
        step.tuned = tuned
        step.trial_scores = trials.scores

    def _update_weights(self, update: Callable[[Fit], Solution]) -> list[Solution]:
        """Call `update` on every fit, timed as the engine's work, and return the new solutions."""
        with self._clock.timing(WorkKind.UPDATE):
            return self._fits.each(update)


def _build_fits(start: Checkpoint, setup: Setup) -> tuple[Fits, NodeSupply]:
    """Create the main fit and each fold's fit, along with the supply that draws their nodes.

    If the checkpoint follows earlier steps, its nodes are drawn again and each fit is solved once.
    Otherwise the fits start without nodes.
    """
    folds = Folds.from_rows(setup.rows, setup.intercept)
    workers = setup.workers
    supply = NodeSupply(folds, setup.sources, setup.peak_nodes, start.ridge, setup.memory, workers)
    fits = [Fit(system, setup.engine, setup.safeguards, workers) for system in supply.systems]
    if start.step_count:
        supply.restore(start.ids_by_fit, start.style_by_id)
        for fit, ids in zip(fits, start.ids_by_fit, strict=True):
            update_weights = fit.admit(len(ids))
            update_weights()
    return Fits(fits, workers), supply
