"""Where the time went."""

from dataclasses import dataclass
from time import perf_counter


@dataclass
class Seconds:
    features: float = 0.0
    update: float = 0.0
    score: float = 0.0


class Stopwatch:
    """Laps leave no gaps, so the steps' times add up to the time that the schedule took."""

    def __init__(self) -> None:
        self._last = perf_counter()

    def lap(self) -> float:
        previous, self._last = self._last, perf_counter()
        return self._last - previous
