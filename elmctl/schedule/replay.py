"""Going over steps that are on record. They hold every choice that the data made.

A `Checkpoint` is where they left the run, which is how it resumes. A `Script` makes another
engine take the same steps, which is how `compare` keeps rounding from deciding a close choice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from elmctl.arrays import Ints
from elmctl.engines import DIRECT
from elmctl.engines.equations import Removal
from elmctl.fitting.folds import Folds
from elmctl.fitting.fresh import fitted_network
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.network import Network
from elmctl.nodes.style import Drawn, NodeStyle
from elmctl.schedule.actions.changes import Change, Growth, Pruning, Retuning
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.entry import Entry
from elmctl.schedule.records import Step
from elmctl.schedule.setup import Setup
from elmctl.schedule.stopping import EarlyStop


@dataclass
class Checkpoint:
    """The state of a run between two steps, worked out without any arithmetic on the data."""

    ids: list[Ints]  # by fit, in the order of its equations
    style: NodeStyle  # of new nodes
    ridge: float
    styles: dict[int, NodeStyle] = field(default_factory=dict)  # by id
    drawn: Drawn = field(default_factory=Drawn)
    steps: int = 0
    error: float = math.inf  # of the last step
    has_seen_targets: bool = False

    @classmethod
    def at_start(cls, setup: Setup) -> "Checkpoint":
        return cls([np.arange(0) for _ in setup.sources], setup.style, setup.ridge)

    @classmethod
    def after(cls, steps: Sequence[Step], schedule: Sequence[Action], setup: Setup) -> "Checkpoint":
        state = cls.at_start(setup)
        for entry, own in groupby(steps, key=lambda step: step.entry):
            changes = schedule[entry].changes(len(state.ids[0]))
            for step, change in zip(own, changes, strict=False):
                state.follow(step, change)
        return state

    def follow(self, step: Step, change: Change) -> None:
        pairs = list(zip(self.ids, step.ids_by_fit(), strict=True))
        if isinstance(change, Growth):
            self.ids = [np.append(own, new) for own, new in pairs]
            style = self.drawn.next_style(self.style, change.style)
            self.styles |= {node: style for _, new in pairs for node in new.tolist()}
            self.drawn = self.drawn.after(style, change.drawn)
        elif isinstance(change, Pruning):
            self.ids = [
                own[Removal.of(np.flatnonzero(np.isin(own, gone)), len(own)).kept]
                for own, gone in pairs
            ]
        elif step.tuned:
            self.style = self.style.tuned(step.tuned.changes)
            held = np.unique(np.concatenate(self.ids)).tolist()
            self.styles = {node: self.styles[node].tuned(step.tuned.changes) for node in held}
        self.steps, self.ridge, self.error = step.step, step.ridge, step.val_error
        self.has_seen_targets = step.optimistic


def resumed_entry(schedule: Sequence[Action], steps: Sequence[Step]) -> Entry:
    """What is left of the entry that the last of the steps belongs to."""
    index = steps[-1].entry
    action, stop = schedule[index], None
    before = [step for step in steps if step.entry < index]
    begun = steps[len(before) :]
    if action.stop_rule:
        stop = EarlyStop(action.stop_rule, before[-1].val_error if before else math.inf)
        for step in begun:
            stop.record(step.val_error)
    changes = action.changes(before[-1].nodes if before else 0)
    return Entry(schedule, index, changes[len(begun) :], stop)


class Script:
    """The steps of another run of the schedule, which was `complete` or failed after them."""

    def __init__(self, steps: Sequence[Step] = (), complete: bool = False) -> None:
        self.steps, self.complete = steps, complete
        self._by_entry = {entry: list(own) for entry, own in groupby(steps, lambda s: s.entry)}

    def has_finished(self, entry: int) -> bool:
        return self.complete or any(step.entry > entry for step in self.steps[-1:])

    def applied(self, entry: int, changes: Sequence[Change]) -> list[Change]:
        """An entry's changes with the choices on record, and ending where the record does."""
        recorded = list(map(_as_recorded, changes, self._by_entry.get(entry, ())))
        return recorded if self.has_finished(entry) else [*recorded, *changes[len(recorded) :]]


def _as_recorded(change: Change, step: Step) -> Change:
    if isinstance(change, Retuning):
        tuned = step.tuned
        assert tuned is not None
        return replace(change, choose=lambda trials: tuned)
    if change.choose is None:
        return change
    ids = step.ids_by_fit()
    return replace(change, choose=lambda fit, _: ids[fit.index])


@dataclass(frozen=True, eq=False)
class PastModel:
    """The model after a step of an earlier process. It is fitted again only if it is selected."""

    steps: Sequence[Step]
    number: int
    schedule: Sequence[Action]
    setup: Setup

    def networks(self) -> list[Network]:
        setup = self.setup
        state = Checkpoint.after(self.steps[: self.number], self.schedule, setup)
        folds = Folds.of(setup.rows, setup.intercept)
        kind = DIRECT if setup.engine.optimal else setup.engine
        networks = []
        by_fit = zip(folds.splits, setup.sources, map(np.sort, state.ids), strict=True)
        for split, source, ids in by_fit:
            layer = source.draw_mixed(ids, [state.styles[node] for node in ids.tolist()])
            system = RidgeSystem.fresh(layer, state.ridge, folds.only(split), setup.workers)
            networks.append(fitted_network(system, setup.workers, kind))
        return networks
