"""Which step's model a run ends with."""

from bisect import bisect_left, bisect_right
from typing import Protocol

from elmctl.nodes.network import Network
from elmctl.schedule.records import Step


class Candidate(Protocol):
    def networks(self) -> list[Network]:
        """The model on all training rows, and then each fold's."""


class Selector:
    """Keeps only the models that the rule could still choose."""

    def __init__(self, rule: str, max_nodes: int | None) -> None:
        self._rule, self._max_nodes = rule, max_nodes
        self._front: list[tuple[Step, Candidate]] = []  # nodes ascend and errors descend

    def offer(self, step: Step, candidate: Candidate) -> None:
        rule, front = self._rule, self._front
        if self._max_nodes is not None and step.nodes > self._max_nodes:
            return
        if rule == "last":
            front[:] = [(step, candidate)]
            return
        no_larger = bisect_right(front, step.nodes, key=lambda kept: kept[0].nodes)
        if no_larger and self._error(front[no_larger - 1][0]) <= self._error(step):
            return
        start = stop = bisect_left(front, step.nodes, key=lambda kept: kept[0].nodes)
        while stop < len(front) and self._error(front[stop][0]) >= self._error(step):
            stop += 1
        front[start:stop] = [(step, candidate)]
        if rule != "one-se":
            del front[:-1]

    def _error(self, step: Step) -> float:
        if self._rule == "best-mse" and step.val_mse is not None:
            return step.val_mse
        return step.val_error

    def choice(self) -> tuple[Step, Candidate] | None:
        """Of equally good models the smallest, and of those the earliest."""
        if not self._front:
            return None
        best = self._front[-1][0]
        return next(
            kept for kept in self._front if kept[0].val_error <= best.val_error + best.val_se
        )
