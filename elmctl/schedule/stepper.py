"""The models of a run, and the three things that a step can do to them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from elmctl.arrays import Ints
from elmctl.config.plan import Plan, sees_targets
from elmctl.config.schema import Config, Prune, Tune
from elmctl.data.dataset import Dataset
from elmctl.engines import ENGINES
from elmctl.engines.blas import NotPositiveDefinite
from elmctl.engines.equations import NormalEquations
from elmctl.engines.protocol import GrowingEngine
from elmctl.fitting.candidates import best_candidates
from elmctl.fitting.fit import Fit, Solution
from elmctl.fitting.folds import Layout
from elmctl.fitting.fresh import FitRows
from elmctl.fitting.pool import NodePool
from elmctl.fitting.safeguards import Safeguards
from elmctl.fitting.saliency import nodes_to_prune
from elmctl.nodes.draw import NodeSource, NodeStyle
from elmctl.rows.groups import RowGroups
from elmctl.rows.workers import Workers
from elmctl.schedule.actions.tune import Tuner
from elmctl.schedule.records import Snapshot, Tuned
from elmctl.schedule.replay import Standing, model_style
from elmctl.schedule.timing import Seconds, Stopwatch
from elmctl.studies.memory import plan_memory
from elmctl.validation.held_out import Scorer
from elmctl.validation.leave_one_out import InverseChange, share_of_inverse, whole_inverse

Choice = TypeVar("Choice")
Choices = dict[tuple[str, int], Any]
"""What the data decided, by kind and step. A run that is given an earlier run's repeats them."""

PARALLEL_NODES = 150  # below this, handing a fold to a thread costs more than its update


@dataclass(eq=False)
class Move:
    """A step that is made, and waits to be scored with others."""

    number: int
    action: str
    entry: int = 0  # its index in the schedule
    seconds: Seconds = field(default_factory=Seconds)
    ridge: float = 0.0
    changed_ids: list[Ints] = field(default_factory=list)  # by fit
    solutions: list[Solution] = field(default_factory=list)  # by fit
    inverse_change: InverseChange | None = None
    checked: bool = False
    optimistic: bool = False
    tuned: Tuned | None = None


def _look_ahead(fit: Fit) -> None:
    with suppress(NotPositiveDefinite):  # then each step works alone, and the faulty one fails
        fit.engine.look_ahead()


class Workbench:
    def __init__(
        self, config: Config, plan: Plan, dataset: Dataset, workers: Workers, choices: Choices
    ) -> None:
        model = config.model
        self.clock = Stopwatch()
        self.choices, self._seed, self._workers = choices, config.seed, workers
        self.style = model_style(config)
        self.layout = Layout.of(dataset, model.intercept)
        views, self._kind = self.layout.views, ENGINES[model.engine]
        self._source = NodeSource(config.seed, dataset.training.inputs, model.intercept)
        self.memory = memory = plan_memory(config, plan, dataset)
        groups = self.layout.groups
        kept = {"all": range(len(groups)), "held-out": views[0].validation, "none": ()}[memory.kept]
        self.pool = NodePool(
            RowGroups(groups, workers, memory.chunks, kept, memory.slots), self.layout
        )

        def engine_for(fit: Fit) -> GrowingEngine:
            rows = FitRows(fit, self.pool, self.layout, workers)
            return self._kind.build(fit.equations, rows, model.safeguards)

        self.fits = [
            Fit(
                index,
                view,
                NormalEquations(plan.peak_nodes, dataset.encoding.outputs, model.ridge),
                engine_for,
            )
            for index, view in enumerate(views)
        ]
        self._guards = [Safeguards(fit, model.safeguards, self._kind) for fit in self.fits]
        self.scorer = Scorer(self.pool, self.fits, dataset.metric)
        self._tuner = Tuner(
            self.pool,
            self._source,
            self.fits,
            self._guards[0],
            self.scorer,
            workers,
            dataset.metric,
        )
        self._leave_one_out = config.validation.method == "loo"
        self._look_ahead = model.look_ahead and model.safeguards
        self._has_seen_targets = False
        self._leverage_basis = (0, 0)  # the most nodes, and the refactorings, since it was fresh

    @property
    def nodes(self) -> int:
        return len(self.fits[0].slots)

    def restore(self, standing: Standing) -> None:
        """Take up where an earlier process stopped, at the cost of one fit."""
        ids = np.unique(np.concatenate(standing.ids))
        self.pool.restore(
            self._source, ids, [standing.styles[node] for node in ids.tolist()], standing.next_id
        )
        self.style, self._has_seen_targets = standing.usual_style, standing.last_step.optimistic
        self._leverage_basis = 0, -1  # so that the next step computes it afresh
        for fit, guard, own in zip(self.fits, self._guards, standing.ids, strict=True):
            fit.equations.set_ridge(standing.last_step.ridge)
            fit.load(self.pool, np.searchsorted(ids, own))
            guard.update(partial(fit.engine.grow, len(own)), self.pool.layer)

    def draw_panel(self, styles: list[NodeStyle]) -> None:
        """Slots move, so no move may be waiting."""
        self._free_slots()
        self.pool.draw_panel(self._source, styles)

    def stage(self, count: int, several_steps: bool) -> Seconds:
        """Ready the next `count` nodes of the pool for one or several grow steps."""
        slots = self.pool.peek(count)
        self._on_fits(lambda fit: fit.stage(self.pool, slots))
        features = self.clock.lap()
        if several_steps and self._look_ahead:
            self._on_fits(_look_ahead)
        return Seconds(features, self.clock.lap())

    def stage_best(self, move: Move, count: int, candidates: int) -> None:
        pool, slots = self.pool, self.pool.peek(candidates)
        self._has_seen_targets = True

        def pick(fit: Fit) -> Ints:
            return best_candidates(fit, *fit.centred_products(pool, fit.slots, slots)[:2], count)

        picks = self._chosen("candidates", move, lambda: self._on_fits(pick))
        self._on_fits(lambda fit: fit.stage(pool, slots[picks[fit.index]]))

    def grow(self, move: Move, count: int, drawn: int) -> None:
        """Admit `count` staged nodes, which use up `drawn` nodes of the pool."""
        self.pool.use_up(drawn)
        for fit in self.fits:
            fit.admit(count)
        move.changed_ids = [self.pool.layer.ids[fit.slots[-count:]] for fit in self.fits]
        move.seconds.features += self.clock.lap()
        self._update(move, lambda fit: partial(fit.engine.grow, count))
        self._follow_leverage(move, np.arange(self.nodes - count, self.nodes), 1.0)

    def prune(self, move: Move, entry: Prune, count: int) -> None:
        ids = self.pool.layer.ids
        self._has_seen_targets |= sees_targets(entry)

        def pick(fit: Fit) -> Ints:
            return nodes_to_prune(entry, count, ids[fit.slots], fit.engine, self._seed, move.number)

        doomed = self._chosen("prune", move, lambda: self._on_fits(pick))
        positions = [np.flatnonzero(np.isin(ids[f.slots], doomed[f.index])) for f in self.fits]
        move.changed_ids = doomed
        self._follow_leverage(move, positions[0], -1.0)
        removals = [fit.remove(positions[fit.index]) for fit in self.fits]
        move.seconds.features += self.clock.lap()
        self._update(move, lambda fit: partial(fit.engine.prune, removals[fit.index]))

    def tune(self, move: Move, entry: Tune) -> None:
        """Slots move, so no move may be waiting."""
        if entry.restyles or not self.pool.waiting:  # else later steps still have use for the panel
            self._free_slots()
        styles = list(self.pool.styles)
        move.changed_ids = [np.arange(0)] * len(self.fits)
        move.tuned = tuned = self._chosen(
            "tune", move, lambda: self._tuner.choose(entry, self.style)
        )
        if tuned.changes:
            self.style = self.style.tuned(tuned.changes)
            self.pool.redraw(self._source, styles, tuned.changes)
            self._on_fits(lambda fit: fit.load(self.pool, fit.slots))
        changed = tuned.changes or tuned.ridge != self.fits[0].equations.ridge
        for fit in self.fits:
            fit.equations.set_ridge(tuned.ridge)
        move.seconds.features += self.clock.lap()
        self._update(move, lambda fit: fit.engine.refactor if changed else lambda: None)
        move.solutions[0].notes.append(str(tuned))

    def snapshot(self, move: Move) -> Snapshot:
        """Slots move, so this must come before the next panel or tuning."""
        main, *folds = (
            Snapshot(
                self.pool.layer, own.slots, own.weights, fit.offset(own) + self.layout.target_shift
            )
            for fit, own in zip(self.fits, move.solutions, strict=True)
        )
        return replace(main, folds=tuple(folds)) if folds else main

    def can_wait(self) -> bool:
        """Whether a grow step's check can be left for later."""
        return all(guard.can_wait(self.pool.layer) for guard in self._guards)

    def check(self, moves: list[Move]) -> None:
        """Measure and repair drift. All moves but the last must be followed by growth alone."""
        layer, guards = self.pool.layer, self._guards
        self._on_fits(
            lambda f: guards[f.index].measure([move.solutions[f.index] for move in moves])
        )
        measuring = self.clock.lap() / len(moves)
        for move in moves:
            for guard, solution in zip(guards, move.solutions, strict=True):
                guard.repair(solution, layer)
            move.seconds.score += measuring
            move.seconds.update += self.clock.lap()
            move.checked = True

    def check_condition(self, move: Move, starts_batch: bool = True) -> None:
        """For the latest move."""
        layer = self.pool.layer
        self._on_fits(
            lambda f: self._guards[f.index].check_condition(move.solutions[f.index], layer)
        )
        if self._leave_one_out:
            self._refresh_leverage(move, forgotten=starts_batch and self.memory.kept != "all")
        move.seconds.score += self.clock.lap()

    def _on_fits(self, work: Callable[[Fit], Choice]) -> list[Choice]:
        # An engine that reads rows needs the workers itself.
        parallel = self.nodes >= PARALLEL_NODES and not self._kind.row_copies
        return list((self._workers.map if parallel else map)(work, self.fits))

    def _chosen(self, kind: str, move: Move, choose: Callable[[], Choice]) -> Choice:
        if (kind, move.number) not in self.choices:
            self.choices[kind, move.number] = choose()
        move.seconds.score += self.clock.lap()
        return self.choices[kind, move.number]

    def _free_slots(self) -> None:
        new_slots = self.pool.keep_only(fit.slots for fit in self.fits)
        for fit in self.fits:
            fit.slots = new_slots[fit.slots]

    def _update(self, move: Move, change: Callable[[Fit], Callable[[], None]]) -> None:
        self._on_fits(lambda fit: self._guards[fit.index].update(change(fit), self.pool.layer))
        move.seconds.update += self.clock.lap()
        move.solutions = [fit.solution() for fit in self.fits]
        move.ridge = self.fits[0].equations.ridge
        move.optimistic = self._leave_one_out and self._has_seen_targets

    def _follow_leverage(self, move: Move, positions: Ints, sign: float) -> None:
        if self._leave_one_out and len(positions) < self.nodes:
            with suppress(NotPositiveDefinite):  # then it is computed afresh
                move.inverse_change = share_of_inverse(self.fits[0], positions, sign)
        move.seconds.score += self.clock.lap()

    def _refresh_leverage(self, move: Move, forgotten: bool) -> None:
        """Start afresh where a larger or a broken model would leave its rounding in this one.

        Rows that keep no hidden outputs have `forgotten` their leverage after each batch.
        """
        most, refactorings = self._leverage_basis
        if (
            move.inverse_change is None
            or forgotten
            or 2 * self.nodes <= most
            or refactorings != self._guards[0].refactorings
        ):
            move.inverse_change, most = whole_inverse(self.fits[0]), 0
        self._leverage_basis = max(most, self.nodes), self._guards[0].refactorings
