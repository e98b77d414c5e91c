"""The fits of a run: the main one on all training rows, and one for each fold."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from elmctl.fitting.fit import Fit
from elmctl.rows.workers import Workers

Result = TypeVar("Result")

PARALLEL_NODES = 150  # below this, handing a fold to a thread costs more than its update


class Fits:
    """All take the same steps, so they have equally many nodes, though not the same ones."""

    def __init__(self, fits: Sequence[Fit], workers: Workers) -> None:
        self._fits, self.workers = fits, workers
        self.main = fits[0]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    @property
    def nodes(self) -> int:
        return self.main.system.equations.size

    @property
    def ridge(self) -> float:
        return self.main.system.equations.ridge

    def each(self, work: Callable[[Fit], Result]) -> list[Result]:
        """The results in order, from threads where that pays."""
        # An engine that reads rows needs the workers itself.
        if self.nodes < PARALLEL_NODES or self.main.kind.row_copies:
            return [work(fit) for fit in self._fits]
        return list(self.workers.map(work, self._fits))
