"""Where the time went."""

from dataclasses import dataclass, field
from time import perf_counter


@dataclass
class Seconds:
    features: float = 0.0
    update: float = 0.0
    score: float = 0.0


@dataclass
class SharedWork:
    """Time spent on behalf of several nodes, charged to the steps that use them."""

    seconds: Seconds = field(default_factory=Seconds)
    nodes: int = 0

    def add(self, seconds: Seconds, nodes: int) -> None:
        """What is left of earlier work falls to the new nodes."""
        self.seconds.features += seconds.features
        self.seconds.update += seconds.update
        self.nodes = nodes

    def charge(self, step: Seconds, nodes: int) -> None:
        share = nodes / self.nodes if nodes < self.nodes else 1.0
        step.features += share * self.seconds.features
        step.update += share * self.seconds.update
        self.seconds = Seconds(
            self.seconds.features * (1 - share), self.seconds.update * (1 - share)
        )
        self.nodes = max(0, self.nodes - nodes)


class Stopwatch:
    """Laps leave no gaps, so the steps' times add up to the time that the schedule took."""

    def __init__(self) -> None:
        self._last = perf_counter()

    def lap(self) -> float:
        previous, self._last = self._last, perf_counter()
        return self._last - previous
