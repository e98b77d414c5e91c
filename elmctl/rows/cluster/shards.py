"""Rows that live on the workers of a Dask cluster, and passes over them.

A worker keeps no state but its rows, and those can be sent again, so losing it loses nothing.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from elmctl.rows.cluster.client import Cluster
from elmctl.rows.cluster.task import shard_sums
from elmctl.rows.passes import Pass, Sums, add_to, equal_spans
from elmctl.rows.rowset import Rows

SHARD_ROWS = 16_384  # with fewer, sending the cross-products would rival computing them
MOST_SMALL_SHARDS = 256
SHARD_BYTES = 32_000_000
TASKS_PER_THREAD = 3  # under way at a time, which bounds the results that wait on the workers
ATTEMPTS = 8


def shard_spans(rows: Rows) -> list[slice]:
    """They follow from the rows alone, so that sums do not depend on the cluster."""
    wanted = max(SHARD_ROWS, -(-len(rows) // MOST_SMALL_SHARDS))
    return list(equal_spans(len(rows), max(1, min(wanted, SHARD_BYTES * len(rows) // rows.bytes))))


@dataclass(eq=False)
class _Sent:
    """Something on a worker, and how to make it again."""

    make: Callable[[], object]
    future: Any = None
    worker: str = ""


@dataclass(eq=False)
class _Task:
    group: int
    rows: int
    shard: _Sent
    work: _Sent
    future: Any = None


class ClusterRows:
    def __init__(self, sets: Sequence[Rows], cluster: Cluster) -> None:
        self._cluster = cluster
        self._shards = [
            [
                (span.stop - span.start, _Sent(partial(rows.__getitem__, span)))
                for span in shard_spans(rows)
            ]
            for rows in sets
        ]

    def sums(self, work: Pass, advance: Callable[[int], None]) -> Sums:
        """In the order of the rows, whichever worker ends first."""
        self._cluster.recount()
        waiting: deque[_Task] = deque()
        for group, requests in work.requests.items():
            own = _Sent(partial(replace, work, requests={0: requests}))
            waiting += (_Task(group, rows, shard, own) for rows, shard in self._shards[group])
        running: deque[_Task] = deque()
        sums: Sums = {}
        failures = 0
        while waiting or running:
            try:
                while waiting and len(running) < TASKS_PER_THREAD * len(self._cluster.threads):
                    self._start(waiting[0])
                    running.append(waiting.popleft())
                parts = self._cluster.result(running[0].future, on_wait=lambda: advance(0))
            except (CancelledError, OSError, KeyError):  # the ways in which Dask reports a loss
                failures += 1
                self._cluster.regroup(give_up=failures >= ATTEMPTS)
                if running:  # the first may have ended, on the worker that is gone
                    running[0].future = None
                waiting.extendleft(reversed(running))
                running.clear()
                continue
            task, failures = running.popleft(), 0
            for place, part in enumerate(parts):
                add_to(sums, (task.group, place), part)
            advance(task.rows)
        return sums

    def _start(self, task: _Task) -> None:
        """Sends what the cluster lacks, be it for the first time or after a loss."""
        if _stands(task.future):
            return
        for sent in (task.shard, task.work):
            if not _stands(sent.future):
                sent.future, sent.worker = self._cluster.send(sent.make())
        task.future = self._cluster.submit(
            shard_sums, task.shard.future, task.work.future, near=task.shard.worker
        )


def _stands(future: Any) -> bool:
    return future is not None and future.status == "finished"
