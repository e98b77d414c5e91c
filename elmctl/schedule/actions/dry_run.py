"""Follows the model's size and node ids through a schedule, without any data.

Actions check themselves against this dry run, so that an impossible schedule is refused before
any work starts.
"""

from collections.abc import Sequence

from elmctl.keys import KeyPath
from elmctl.text import listed


class ScheduleError(Exception):
    """Raised for a schedule entry that cannot work.

    Attributes
    ----------
    path
        The location of the config key that is at fault.
    message
        The rest of a sentence that starts with the name of that key.
    """

    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(message)
        self.path = path
        self.message = message


class DryRun:
    """What is known before a run about the model at the start of a schedule entry.

    Attributes
    ----------
    min_nodes, max_nodes
        The bounds on the model's size. They differ after an entry that may stop early.
    nodes_drawn
        The most nodes that can have been drawn. Ids count the nodes drawn, so all are below this.
    lacks_input_count
        Whether an entry so far is sized by a number of inputs that is not known yet. The bounds
        then cover every possible number.
    """

    def __init__(self) -> None:
        self.min_nodes = 0
        self.max_nodes = 0
        self.nodes_drawn = 0
        self.lacks_input_count = False
        # These ids are pruned whatever the data.
        self._pruned_ids: set[int] = set()
        # The model's ids stand here in ascending order, along with some that are already pruned.
        self._ids: list[int] = []

    def draw(self, count: int) -> None:
        """Record that `count` more nodes are drawn, under the next unused ids."""
        if self._ids_are_known:
            self._ids += range(self.nodes_drawn, self.nodes_drawn + count)
        self.nodes_drawn += count

    def prune_ids(self, key: str, ids: Sequence[int]) -> None:
        """Record that the nodes with these ids are pruned.

        Raises
        ------
        ScheduleError
            If an id has not been drawn yet or was pruned earlier. The error points at `key`, the
            config key that lists the ids.
        """
        if not_drawn := [node for node in ids if node >= self.nodes_drawn]:
            last_id = self.nodes_drawn - 1
            message = f"names node {listed(not_drawn)}, but the ids by then are 0 to {last_id}."
            raise ScheduleError((key,), message)
        if already_pruned := [node for node in ids if node in self._pruned_ids]:
            message = f"names node {listed(already_pruned)}, pruned earlier. Ids are never reused."
            raise ScheduleError((key,), message)
        self._pruned_ids.update(ids)

    def prune_newest(self, count: int) -> None:
        """Record that the model's `count` highest ids are pruned, if its ids are known."""
        if not self._ids_are_known:
            return
        total_pruned = len(self._pruned_ids) + count
        # An id that was pruned earlier does not enlarge the set, so the loop passes over it.
        while len(self._pruned_ids) < total_pruned:
            self._pruned_ids.add(self._ids.pop())

    @property
    def _ids_are_known(self) -> bool:
        """Whether the model is certain to hold every drawn node that is not recorded as pruned.

        That ceases to be so once the data or chance has had a say in which nodes stay.
        """
        if self.lacks_input_count:
            return False
        return self.min_nodes == self.max_nodes == self.nodes_drawn - len(self._pruned_ids)
