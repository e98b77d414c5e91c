"""`patience` and `until`."""

import math

from elmctl.config.schema import Grow, Prune


class EarlyStop:
    def __init__(self, entry: Grow | Prune, error_before: float) -> None:
        self._patience = entry.patience or math.inf
        self._target = entry.until if isinstance(entry, Grow) else None
        self._best = error_before
        self._idle_steps = 0
        self.reason: str | None = None

    @property
    def certain_steps(self) -> float:
        """How many more steps are taken whatever they score, and can so be scored together."""
        return 1 if self._target is not None else self._patience - self._idle_steps

    def record(self, error: float) -> None:
        self._idle_steps = 0 if error < self._best else self._idle_steps + 1
        self._best = min(self._best, error)
        if self._target is not None and error <= self._target:
            self.reason = "target error met"
        elif self._idle_steps >= self._patience:
            self.reason = "out of patience"
