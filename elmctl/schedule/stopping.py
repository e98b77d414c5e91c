"""`patience` and `until`."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class StopRule:
    patience: int | None = None  # steps without a gain
    until: float | None = None  # a validation error


class EarlyStop:
    """Follows the errors of one entry's steps."""

    def __init__(self, rule: StopRule, error_before: float) -> None:
        self._patience, self._target = rule.patience or math.inf, rule.until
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
