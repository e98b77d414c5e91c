"""Measures how long each step takes, by kind of work.

Time is cut into laps that leave no gaps, so the times of the steps add up to that of the schedule.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from operator import add
from time import perf_counter
from typing import NamedTuple


class WorkKind(IntEnum):
    """The kinds of work that have a time column in steps.csv, in the order of `Seconds`.

    Attributes
    ----------
    FEATURES
        Computing hidden outputs and their cross-products.
    UPDATE
        The engine's update of the weights, repairs included.
    SCORE
        Measuring errors and drift, and choosing nodes and settings.
    """

    FEATURES = 0
    UPDATE = 1
    SCORE = 2


class Seconds(NamedTuple):
    """A duration split by `WorkKind`. Time spent on anything else is `bookkeeping`."""

    features: float = 0.0
    update: float = 0.0
    score: float = 0.0
    bookkeeping: float = 0.0

    def plus(self, other: "Seconds") -> "Seconds":
        """Return the sum of the two durations, field by field."""
        return Seconds._make(map(add, self, other))

    def times(self, factor: float) -> "Seconds":
        """Return this duration with every field multiplied by `factor`."""
        return Seconds._make([seconds * factor for seconds in self])


class DeferredTime:
    """Time that was spent preparing nodes in advance, and is not yet charged to any step.

    Each step that uses some of the nodes is later charged a proportional share.
    """

    def __init__(self) -> None:
        self._uncharged = Seconds()
        self._unused_nodes = 0

    def defer(self, seconds: Seconds, nodes: int) -> None:
        """Record that it took `seconds` to prepare `nodes` new nodes.

        The new nodes replace any unused earlier ones, and take over the time still uncharged.
        """
        self._uncharged = self._uncharged.plus(seconds)
        self._unused_nodes = nodes

    def charge(self, nodes: int | None = None) -> Seconds:
        """Deduct and return the share of the time that falls to `nodes` nodes, or all if None."""
        if nodes is None:
            nodes = self._unused_nodes
        share = nodes / self._unused_nodes if nodes < self._unused_nodes else 1.0
        charged = self._uncharged.times(share)
        self._uncharged = self._uncharged.times(1 - share)
        self._unused_nodes = max(0, self._unused_nodes - nodes)
        return charged


class Clock:
    """A stopwatch that splits the time of each lap by the kind of work.

    Attributes
    ----------
    panel_time
        The time spent in advance on drawing nodes and computing their cross-products.
    staging_time
        The time spent in advance on staging nodes, that is, on writing them beside the equations.
    """

    def __init__(self) -> None:
        self.panel_time = DeferredTime()
        self.staging_time = DeferredTime()
        self._lap_start = perf_counter()
        self._seconds_by_work = [0.0] * len(WorkKind)

    @contextmanager
    def timing(self, work: WorkKind) -> Iterator[None]:
        """Count the time spent in the `with` block as this kind of work, in the current lap."""
        start = perf_counter()
        yield
        self._seconds_by_work[work] += perf_counter() - start

    def lap(self) -> Seconds:
        """Return all the time since the previous lap ended, and start a new lap.

        Time that was spent outside any `timing` block is returned as bookkeeping.
        """
        now = perf_counter()
        features, update, score = self._seconds_by_work
        bookkeeping = now - self._lap_start - features - update - score
        self._lap_start = now
        self._seconds_by_work = [0.0] * len(WorkKind)
        return Seconds(features, update, score, bookkeeping)

    def charge_deferred(self, nodes_drawn: int, nodes_added: int) -> Seconds:
        """Deduct and return a grow step's share of the time spent preparing nodes in advance.

        The step pays for the cross-products of all nodes that it draws, rejected candidates
        included, and for writing those of the nodes that it adds beside the equations.
        """
        return self.panel_time.charge(nodes_drawn).plus(self.staging_time.charge(nodes_added))

    def charge_all_deferred(self) -> Seconds:
        """Deduct and return all time spent in advance that no step has been charged for.

        The step at which an entry stops early pays this, for the nodes prepared in vain.
        """
        return self.panel_time.charge().plus(self.staging_time.charge())
