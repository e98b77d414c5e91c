"""An entry of the schedule while it runs."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from elmctl.schedule.actions.changes import Change, nodes_after
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.stopping import EarlyStop


class Entry:
    """Iterating over it takes its changes one by one, until they run out or it stops early."""

    def __init__(
        self,
        schedule: Sequence[Action],
        index: int,
        changes: Iterable[Change],
        stop: EarlyStop | None = None,
    ) -> None:
        self._schedule, self.index, self.action = schedule, index, schedule[index]
        self.remaining, self.stop = deque(changes), stop

    def __iter__(self) -> Iterator[Change]:
        while self.remaining and not (self.stop and self.stop.reason):
            yield self.remaining.popleft()

    def needs_errors(self, unscored_steps: int) -> bool:
        """Whether it cannot go on, or end, before its latest steps are scored."""
        if self.stop is None:
            return False
        return not self.remaining or unscored_steps >= self.stop.certain_steps

    def upcoming(self, nodes: int) -> Iterator[tuple[Action, Change]]:
        """The changes still to come for a model of this size, as far as they are known."""
        changes: Iterable[Change] = self.remaining
        for index in range(self.index, len(self._schedule)):
            action = self._schedule[index]
            if index > self.index:
                changes = action.changes(nodes)
            for change in changes:
                yield action, change
                nodes = nodes_after(change, nodes)
            if action.stop_rule:
                return
