"""The state of a schedule entry while it runs: its remaining steps, and its early stopping."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from elmctl.schedule.actions.changes import Change, nodes_after
from elmctl.schedule.actions.protocol import Action, StopRule
from elmctl.schedule.records import Step


class EarlyStop:
    """Applies a `StopRule` to the validation errors of one entry's steps, as they come in.

    Parameters
    ----------
    rule
        The conditions for stopping.
    step_before
        The last step before the entry, whose error the entry's first step has to beat, or None.

    Attributes
    ----------
    reason
        Why the entry has to stop, as a note for the report. It is None while the entry may go on.
    has_overshot
        Whether the latest step exceeded the rule's `max_error`, and so must be undone.
    is_held_by_limit
        Whether `max_error` has ended the entry, after such a step or before the first one.
    """

    def __init__(self, rule: StopRule, step_before: Step | None) -> None:
        error_before = step_before.val_error if step_before else math.inf
        self._min_gain = rule.min_gain
        self._smooth_error = step_before.smooth_error if step_before else math.inf
        self._patience = rule.patience or math.inf
        self._target_error = rule.target_error
        self._best_error = error_before
        self._steps_without_gain = 0
        self._max_error = rule.max_error
        self.reason: str | None = None
        self.has_overshot = False
        self.is_held_by_limit = self._exceeds_limit(error_before)
        if self.is_held_by_limit:
            self.reason = "above the error limit, so nothing is pruned"

    def _exceeds_limit(self, error: float) -> bool:
        return self._max_error is not None and error > self._max_error

    @property
    def guaranteed_steps(self) -> float:
        """The number of further steps that run whatever their errors turn out to be.

        That many steps can be scored together, without the risk of running past the stop.
        """
        if (self._target_error, self._max_error, self._min_gain) != (None, None, None):
            return 1
        return self._patience - self._steps_without_gain

    def record(self, step: Step) -> None:
        """Record the next step's validation error, and set `reason` if the entry must stop."""
        error = step.val_error
        smooth_error_before = self._smooth_error
        self._smooth_error = step.smooth_error
        if error < self._best_error:
            self._best_error = error
            self._steps_without_gain = 0
        else:
            self._steps_without_gain += 1
        if self._exceeds_limit(error):
            self.reason = "pruning on would pass the error limit"
            self.has_overshot = True
            self.is_held_by_limit = True
        elif self._target_error is not None and error <= self._target_error:
            self.reason = "target error met"
        elif self._steps_without_gain >= self._patience:
            self.reason = "out of patience"
        elif (
            self._min_gain is not None
            and self._smooth_error >= (1 - self._min_gain) * smooth_error_before
        ):
            self.reason = "too little gain to grow more of these"


class Entry:
    """A running entry of the schedule, with the changes that it has yet to make.

    Attributes
    ----------
    index
        The entry's position in the schedule, from 0.
    action
        The entry as the config gives it.
    remaining
        One change for each step that has not been started.
    early_stop
        The state of the entry's early-stopping rule, or None if every step is to run.
    """

    def __init__(
        self,
        schedule: Sequence[Action],
        index: int,
        changes: Iterable[Change],
        early_stop: EarlyStop | None = None,
    ) -> None:
        self._schedule = schedule
        self.index = index
        self.action = schedule[index]
        self.remaining = deque(changes)
        self.early_stop = early_stop

    def __iter__(self) -> Iterator[Change]:
        """Remove and yield the changes one by one, until they run out or the entry stops early."""
        while self.remaining:
            if self.early_stop and self.early_stop.reason:
                return
            yield self.remaining.popleft()

    def needs_errors(self, unscored_steps: int) -> bool:
        """Return whether the latest `unscored_steps` steps must be scored before the run goes on.

        Only early stopping needs validation errors promptly: when those steps could trigger the
        stop, and when the entry has no steps left.
        """
        if self.early_stop is None:
            return False
        return not self.remaining or unscored_steps >= self.early_stop.guaranteed_steps

    def upcoming_changes(self, nodes: int) -> Iterator[tuple[Action, Change]]:
        """Yield the future changes of this entry and of later ones, each with its action.

        `nodes` is the model's size before the first of these changes. They end with the first
        entry that may stop early, because the size after such an entry is not known.
        """
        for index in range(self.index, len(self._schedule)):
            action = self._schedule[index]
            changes = self.remaining if index == self.index else action.changes(nodes)
            for change in changes:
                yield action, change
                nodes = nodes_after(change, nodes)
            if action.stop_rule:
                return
