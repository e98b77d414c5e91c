"""Which step's model a run ends with."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Protocol

from elmctl.arrays import Floats
from elmctl.nodes.network import Network
from elmctl.schedule.records import Step

# Of the rule `no-worse`, in standard errors of a difference:
CLEARLY_WORSE, SHOWN = 1.0, 1.5
TOLERANCE = 0.02  # of the mean loss, so 1% of an RMSE


class Candidate(Protocol):
    def networks(self) -> list[Network]:
        """The model on all training rows, and then each fold's."""


Choice = tuple[Step, Candidate]


class Selector(Protocol):
    """It keeps only the models that it could still choose."""

    def offer(self, step: Step, candidate: Candidate) -> None: ...
    def choice(self) -> Choice | None: ...


class ByError:
    """The rules `best`, `one-se` and `last`."""

    def __init__(self, rule: str, max_nodes: int | None) -> None:
        self._rule, self._max_nodes = rule, max_nodes
        self._front: list[Choice] = []  # nodes ascend and errors descend

    def offer(self, step: Step, candidate: Candidate) -> None:
        rule, front = self._rule, self._front
        if self._max_nodes is not None and step.nodes > self._max_nodes:
            return
        if rule == "last":
            front[:] = [(step, candidate)]
            return
        no_larger = bisect_right(front, step.nodes, key=lambda kept: kept[0].nodes)
        if no_larger and front[no_larger - 1][0].val_error <= step.val_error:
            return
        start = stop = bisect_left(front, step.nodes, key=lambda kept: kept[0].nodes)
        while stop < len(front) and front[stop][0].val_error >= step.val_error:
            stop += 1
        front[start:stop] = [(step, candidate)]
        if rule == "best":
            del front[:-1]

    def choice(self) -> Choice | None:
        """Of equally good models the smallest, and of those the earliest."""
        if not self._front:
            return None
        best = self._front[-1][0]
        return next(
            kept for kept in self._front if kept[0].val_error <= best.val_error + best.val_se
        )


class NoWorse:
    """The smallest model that is shown to be no worse than the reference.

    The least of many noisy errors often belongs to a model that is worse on new rows. So a model
    of the largest size so far becomes the reference unless it is clearly worse, and any other
    only if it is shown to be better. Differences are taken on the same rows, where most of the
    noise cancels.
    """

    def __init__(self, max_nodes: int | None, standard_error: Callable[[Floats], float]) -> None:
        self._max_nodes, self._standard_error = max_nodes, standard_error
        self._largest = 0
        self._reference: Floats | None = None  # its costs by unit
        self._choice: Choice | None = None

    def offer(self, step: Step, candidate: Candidate) -> None:
        if self._max_nodes is not None and step.nodes > self._max_nodes:
            return
        costs, is_largest = step.unit_costs(), step.nodes >= self._largest
        self._largest = max(self._largest, step.nodes)
        if self._reference is None or self._choice is None:
            self._reference, self._choice = costs, (step, candidate)
            return
        difference, (chosen, _) = costs - self._reference, self._choice
        excess, spread = difference.sum(), self._standard_error(difference)
        at_most = excess + SHOWN * spread
        if at_most < 0 or (is_largest and excess < CLEARLY_WORSE * spread):
            self._reference, self._choice = costs, (step, candidate)
        elif at_most <= TOLERANCE * self._reference.sum() and _rank(step) < _rank(chosen):
            self._choice = step, candidate

    def choice(self) -> Choice | None:
        return self._choice


def _rank(step: Step) -> tuple[int, float]:
    return step.nodes, float(step.unit_costs().sum())
