"""What is known before a run about the model at the start of an entry."""

from collections.abc import Sequence

from elmctl.keys import KeyPath
from elmctl.text import listed


class ScheduleError(Exception):
    """An entry that cannot work. The message follows the name of the key at `path`."""

    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(message)
        self.path, self.message = path, message


class Forecast:
    def __init__(self) -> None:
        self.fewest_nodes = self.most_nodes = 0  # early stopping makes the size a range
        self.nodes_drawn = 0
        self._gone: set[int] = set()  # ids that are pruned whatever the data
        self._ids: list[int] = []  # the others, ascending, and some that are gone

    def draw(self, count: int) -> None:
        if self._ids_are_known:
            self._ids += range(self.nodes_drawn, self.nodes_drawn + count)
        self.nodes_drawn += count

    def prune_ids(self, key: str, ids: Sequence[int]) -> None:
        """Refuses those that cannot be there. `key` is the one that names them."""
        if unborn := [node for node in ids if node >= self.nodes_drawn]:
            last = self.nodes_drawn - 1
            message = f"names node {listed(unborn)}, but the ids by then are 0 to {last}."
            raise ScheduleError((key,), message)
        if gone := [node for node in ids if node in self._gone]:
            message = f"names node {listed(gone)}, pruned earlier. Ids are never reused."
            raise ScheduleError((key,), message)
        self._gone.update(ids)

    def prune_newest(self, count: int) -> None:
        if self._ids_are_known:
            wanted = len(self._gone) + count
            while len(self._gone) < wanted:
                self._gone.add(self._ids.pop())

    @property
    def _ids_are_known(self) -> bool:
        """They are until the data has had a say in which nodes stay."""
        return self.fewest_nodes == self.most_nodes == self.nodes_drawn - len(self._gone)
