"""Which step's model a run ends with."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Protocol

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.network import Network
from elmctl.schedule.records import Step

# Of the rule `no-worse`, in standard errors of a difference:
CLEAR, SHOWN = 1.0, 1.5
TOLERANCE = 0.01  # of the mean loss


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
    """The smallest model that is shown to be no worse than a reference.

    The least of many noisy errors often belongs to a model that is worse on new rows. So the first
    size is the reference until growth clearly beats it. From then on a model of the largest size
    so far takes over unless it is clearly worse, and any other only if it is shown to be better.
    Differences are taken on the same rows, where most of the noise cancels.
    """

    def __init__(self, max_nodes: int | None, standard_error: Callable[[Floats], float]) -> None:
        self._max_nodes, self._standard_error = max_nodes, standard_error
        self._first_size = self._largest_size = 0
        self._first = self._reference = np.zeros(0)  # costs by unit
        self._choice: Choice | None = None

    def offer(self, step: Step, candidate: Candidate) -> None:
        if self._max_nodes is not None and step.nodes > self._max_nodes:
            return
        costs = step.unit_costs()
        self._first_size = self._first_size or step.nodes
        self._largest_size = max(self._largest_size, step.nodes)
        if self._choice is None or step.nodes == self._first_size == self._largest_size:
            if self._choice is None or costs.sum() < self._first.sum():
                self._first, self._reference, self._choice = costs, costs, (step, candidate)
            return
        excess_at_most = self._excess(costs, self._reference, SHOWN)
        has_benefit_of_doubt = (
            step.nodes == self._largest_size
            and self._excess(costs, self._first, CLEAR) < 0
            and self._excess(costs, self._reference, -CLEAR) < 0
        )
        if excess_at_most < 0 or has_benefit_of_doubt:
            self._reference, self._choice = costs, (step, candidate)
        elif excess_at_most <= TOLERANCE * self._reference.sum():
            self._choice = min(self._choice, (step, candidate), key=_size_and_cost)

    def choice(self) -> Choice | None:
        return self._choice

    def _excess(self, costs: Floats, others: Floats, standard_errors: float) -> float:
        """Of one mean cost over another, plus so many standard errors of that."""
        difference = costs - others
        return float(difference.sum() + standard_errors * self._standard_error(difference))


def _size_and_cost(choice: Choice) -> tuple[int, float]:
    return choice[0].nodes, float(choice[0].unit_costs().sum())
