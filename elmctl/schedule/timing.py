"""Where the time went. Laps leave no gaps, so the steps' times add up to the schedule's."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from operator import add
from time import perf_counter
from typing import NamedTuple


class Work(IntEnum):
    """The time columns of steps.csv, in the order of `Seconds`."""

    FEATURES = 0  # hidden outputs and cross-products
    UPDATE = 1  # the engine, repairs included
    SCORE = 2  # errors and drift, and choosing nodes and settings


class Seconds(NamedTuple):
    features: float = 0.0
    update: float = 0.0
    score: float = 0.0
    bookkeeping: float = 0.0

    def plus(self, other: "Seconds") -> "Seconds":
        return Seconds._make(map(add, self, other))

    def times(self, share: float) -> "Seconds":
        return Seconds._make([own * share for own in self])


class Advance:
    """Time spent ahead for several nodes. The steps that use them each pay their share."""

    def __init__(self) -> None:
        self._owed, self._nodes = Seconds(), 0

    def defer(self, seconds: Seconds, nodes: int) -> None:
        """What is still owed for earlier nodes falls to these."""
        self._owed, self._nodes = self._owed.plus(seconds), nodes

    def charge(self, nodes: int | None = None) -> Seconds:
        """The share of so many nodes, or all that is left."""
        nodes = self._nodes if nodes is None else nodes
        share = nodes / self._nodes if nodes < self._nodes else 1.0
        paid, self._owed = self._owed.times(share), self._owed.times(1 - share)
        self._nodes = max(0, self._nodes - nodes)
        return paid


class Clock:
    """Sorts the time of a lap by the kind of work."""

    def __init__(self) -> None:
        self.panel, self.staging = Advance(), Advance()
        self._lap_start = perf_counter()
        self._spent = [0.0] * len(Work)

    @contextmanager
    def timing(self, work: Work) -> Iterator[None]:
        start = perf_counter()
        yield
        self._spent[work] += perf_counter() - start

    def lap(self) -> Seconds:
        """All the time since the last lap."""
        start, self._lap_start = self._lap_start, perf_counter()
        (features, update, score), self._spent = self._spent, [0.0] * len(Work)
        return Seconds(features, update, score, self._lap_start - start - features - update - score)

    def share_of_advances(self, drawn: int, staged: int) -> Seconds:
        """What a grow step owes for the nodes that it uses up."""
        return self.panel.charge(drawn).plus(self.staging.charge(staged))

    def rest_of_advances(self) -> Seconds:
        """Work done ahead in vain."""
        return self.panel.charge().plus(self.staging.charge())
