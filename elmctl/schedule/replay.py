"""Replays recorded steps. Their records hold every choice that depended on the data.

A `Checkpoint` is the state in which the steps left the run, from which an interrupted run resumes.
A `Script` makes another engine take the same steps, which is how `compare` keeps rounding from
deciding a close choice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

import numpy as np

from elmctl.arrays import Ints
from elmctl.engines import one_step_solver
from elmctl.engines.equations import Removal
from elmctl.fitting.fit import Fit, fit_network
from elmctl.fitting.folds import Folds
from elmctl.fitting.saliency import MAX_PICKS_AHEAD
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.network import Network
from elmctl.nodes.style import DrawCounts, NodeStyle, StyleChanges
from elmctl.schedule.actions.changes import Change, Growth, Pruning, Retuning
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.entry import EarlyStop, Entry
from elmctl.schedule.records import Step
from elmctl.schedule.setup import Setup


@dataclass
class Checkpoint:
    """The state of a run between two steps, worked out from records without touching the data.

    It holds no weights. Ids and styles (activation, init and scale) determine the nodes, so the
    weights can be solved for again.

    Attributes
    ----------
    ids_by_fit
        The node ids of the main fit and then of each fold's fit, in the order of its equations.
    default_style
        The style of new nodes, unless a grow entry overrides it.
    ridge
        The current ridge.
    style_by_id
        The style of each node that a fit holds. Pruned nodes may still be listed.
    drawn
        The counts of the nodes drawn so far.
    step_count
        The number of steps made so far.
    last_step
        The record of the last step, if there is one at hand.
    """

    ids_by_fit: list[Ints]
    default_style: NodeStyle
    ridge: float
    style_by_id: dict[int, NodeStyle] = field(default_factory=dict)
    drawn: DrawCounts = field(default_factory=DrawCounts)
    step_count: int = 0
    last_step: Step | None = None

    @classmethod
    def at_start(cls, setup: Setup) -> "Checkpoint":
        """Return the state before the first step, in which no fit has any nodes."""
        return cls([np.arange(0) for _ in setup.sources], setup.style, setup.ridge)

    @classmethod
    def from_steps(
        cls, steps: Sequence[Step], schedule: Sequence[Action], setup: Setup
    ) -> "Checkpoint":
        """Return the state after `steps`, which are the first steps of a run of `schedule`."""
        checkpoint = cls.at_start(setup)
        checkpoint.follow_schedule(steps, schedule)
        return checkpoint

    def follow_schedule(self, steps: Sequence[Step], schedule: Sequence[Action]) -> None:
        """Advance the state before the first step past the first `steps` of `schedule`."""
        for entry_index, entry_steps in groupby(steps, key=lambda step: step.entry):
            nodes = len(self.ids_by_fit[0])
            changes = schedule[entry_index].changes(nodes)
            # An entry that stopped early or was interrupted has fewer steps than changes.
            for step, change in zip(entry_steps, changes, strict=False):
                self.follow(step, change)

    def follow(self, step: Step, change: Change) -> None:
        """Advance this state past one more step, in place.

        Parameters
        ----------
        step
            The step's record, which holds the node ids or the settings that were chosen.
        change
            What the schedule asked the step to do.
        """
        if isinstance(change, Growth):
            self._add_nodes(step.ids_by_fit(), change)
        elif isinstance(change, Pruning):
            self._remove_nodes(step.ids_by_fit())
        if step.tuned:
            self._restyle_nodes(step.tuned.changes)
        self.ridge = step.ridge
        self.step_count = step.step
        self.last_step = step

    def _add_nodes(self, added_by_fit: list[Ints], growth: Growth) -> None:
        """Append the ids that a grow step added to each fit, and record how they were drawn."""
        self.ids_by_fit = [
            np.append(ids, added) for ids, added in zip(self.ids_by_fit, added_by_fit, strict=True)
        ]
        style = self.drawn.next_style(self.default_style, growth.style, growth.entry_ids)
        for added in added_by_fit:
            self.style_by_id |= dict.fromkeys(added.tolist(), style)
        self.drawn = self.drawn.after_drawing(style, growth.nodes_drawn)

    def _remove_nodes(self, removed_by_fit: list[Ints]) -> None:
        """Drop the ids that a prune step removed, and reorder the rest as the equations do."""
        kept_by_fit = []
        for ids, removed in zip(self.ids_by_fit, removed_by_fit, strict=True):
            positions = np.flatnonzero(np.isin(ids, removed))
            kept_by_fit.append(ids[Removal.from_positions(positions, len(ids)).kept])
        self.ids_by_fit = kept_by_fit

    def _restyle_nodes(self, changes: StyleChanges) -> None:
        """Apply a tune step's choices, such as an activation, to all current and future nodes."""
        self.default_style = self.default_style.with_tuned_changes(changes)
        held_ids = np.unique(np.concatenate(self.ids_by_fit)).tolist()
        self.style_by_id = {
            node: self.style_by_id[node].with_tuned_changes(changes) for node in held_ids
        }


def resume_entry(schedule: Sequence[Action], steps: Sequence[Step]) -> Entry:
    """Rebuild the schedule entry that was running when a run was interrupted after `steps`.

    The result holds only the changes that are still to be made, and its early stopping has seen
    the validation errors of the entry's finished steps.
    """
    index = steps[-1].entry
    action = schedule[index]
    steps_before = [step for step in steps if step.entry < index]
    finished_steps = steps[len(steps_before) :]
    early_stop = None
    if action.stop_rule:
        early_stop = EarlyStop(action.stop_rule, steps_before[-1] if steps_before else None)
        for step in finished_steps:
            early_stop.record(step)
    nodes_before = steps_before[-1].nodes if steps_before else 0
    changes = action.changes(nodes_before)
    return Entry(schedule, index, changes[len(finished_steps) :], early_stop)


class Script:
    """The recorded steps of another run of the same schedule, whose choices a new run repeats.

    Attributes
    ----------
    steps
        The other run's steps, in order.
    complete
        Whether that run reached the end of the schedule. If not, it failed after these steps.
    """

    def __init__(self, steps: Sequence[Step] = (), complete: bool = False) -> None:
        self.steps = steps
        self.complete = complete
        self._steps_by_entry = {
            entry_index: list(entry_steps)
            for entry_index, entry_steps in groupby(steps, key=lambda step: step.entry)
        }

    def has_finished(self, entry_index: int) -> bool:
        """Return whether the recorded run is known to have got to the end of this entry."""
        if self.complete:
            return True
        return bool(self.steps) and self.steps[-1].entry > entry_index

    def apply_to(self, entry_index: int, changes: Sequence[Change]) -> list[Change]:
        """Return an entry's changes, altered so that they repeat the recorded choices.

        If the recorded run finished the entry, the result ends where that run did, which repeats
        any early stop. Otherwise the changes beyond the record follow, and choose for themselves.
        """
        recorded_steps = self._steps_by_entry.get(entry_index, ())
        scripted = list(map(_with_recorded_choice, changes, recorded_steps))
        for index, change in enumerate(scripted):
            if isinstance(change, Pruning):
                # The recorded run knew its next picks in advance too, from its ranking.
                ahead = recorded_steps[index : index + MAX_PICKS_AHEAD // change.count]
                scripted[index] = replace(change, foresee=partial(_removed_ids, ahead))
        if self.has_finished(entry_index):
            return scripted
        return [*scripted, *changes[len(scripted) :]]


def _removed_ids(steps: Sequence[Step], fit: Fit) -> Ints:
    """Return the ids that these recorded pruning steps removed from a fit, in order."""
    return np.concatenate([np.arange(0), *(step.ids_by_fit()[fit.index] for step in steps)])


def _with_recorded_choice(change: Change, step: Step) -> Change:
    """Return the change with a `choose` function that picks whatever the recorded step picked.

    A change that involves no choice, such as growth without candidates, is returned as it is.
    """
    if isinstance(change, Retuning):
        return _with_recorded_settings(change, step)
    if change.retuning:
        change = replace(change, retuning=_with_recorded_settings(change.retuning, step))
    if change.choose is None:
        return change
    ids_by_fit = step.ids_by_fit()
    return replace(change, choose=lambda fit, _: ids_by_fit[fit.index])


def _with_recorded_settings(retuning: Retuning, step: Step) -> Retuning:
    """Return the tuning with a `choose` function that picks the recorded step's settings."""
    tuned = step.tuned
    assert tuned is not None
    return replace(retuning, choose=lambda trials: tuned)


@dataclass(frozen=True, eq=False)
class PastModel:
    """The model after a step that was made before the run was interrupted and resumed.

    Its weights were not kept. They are fitted again only if this model is selected.

    Attributes
    ----------
    steps
        The recorded steps of the interrupted run.
    step_number
        The number, from 1, of the step that ended with this model.
    schedule, setup
        The run's schedule, and what it runs on.
    """

    steps: Sequence[Step]
    step_number: int
    schedule: Sequence[Action]
    setup: Setup

    def networks(self) -> list[Network]:
        """Draw the step's nodes again, and fit the main network and then each fold's afresh."""
        setup = self.setup
        checkpoint = Checkpoint.from_steps(self.steps[: self.step_number], self.schedule, setup)
        folds = Folds.from_rows(setup.rows, setup.intercept)
        engine = one_step_solver(setup.engine) if setup.engine.optimal else setup.engine
        sorted_ids = [np.sort(ids) for ids in checkpoint.ids_by_fit]
        networks = []
        for split, source, ids in zip(folds.splits, setup.sources, sorted_ids, strict=True):
            styles = [checkpoint.style_by_id[node] for node in ids.tolist()]
            layer = source.draw_mixed(ids, styles)
            system = RidgeSystem.from_layer(
                layer, checkpoint.ridge, folds.restricted_to(split), setup.workers
            )
            networks.append(fit_network(system, setup.workers, engine))
        return networks
