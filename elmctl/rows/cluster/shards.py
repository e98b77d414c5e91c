"""Rows that live on the workers of a Dask cluster, and passes over them.

The rows are cut into shards, each of which is sent to one worker. A worker keeps no state but its
shards, and those can be sent again, so losing a worker loses nothing.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Any

from elmctl.rows.cluster.client import Cluster
from elmctl.rows.cluster.task import run_pass_on_shard
from elmctl.rows.passes import PassTotals, RowPass, add_to_totals, equal_spans
from elmctl.rows.rowset import Rows

# With far fewer rows in a shard, sending its cross-products would rival computing them.
SHARD_ROWS = 16_384
# Shards grow beyond `SHARD_ROWS` so that there are at most this many, unless they get too large.
PREFERRED_MAX_SHARDS = 256
MAX_SHARD_BYTES = 32_000_000
# This many tasks are under way for each thread, which bounds the results that wait on the workers.
TASKS_PER_THREAD = 3
# A pass gives up after losing work this many times in a row.
MAX_CONSECUTIVE_FAILURES = 8
# Dask reports in any of these ways that data or a result was lost.
_LOST_WORK_ERRORS = (CancelledError, OSError, KeyError)


def shard_spans(rows: Rows) -> list[slice]:
    """Cut the rows into shards of nearly equal length, and return their slices.

    The cuts depend on the rows alone, so that the rounding of sums is the same on any cluster.
    """
    preferred_rows = max(SHARD_ROWS, ceil(len(rows) / PREFERRED_MAX_SHARDS))
    affordable_rows = MAX_SHARD_BYTES * len(rows) // rows.bytes
    return list(equal_spans(len(rows), max(1, min(preferred_rows, affordable_rows))))


@dataclass(eq=False)
class _RemoteValue:
    """A value that is sent to a worker when it is first needed, and again if it gets lost.

    Attributes
    ----------
    make
        A function that produces the value on this machine.
    future
        Dask's handle on the value, or None until it is sent.
    worker
        The address of the worker that it was sent to.
    """

    make: Callable[[], object]
    future: Any = None
    worker: str = ""


@dataclass(eq=False)
class _ShardTask:
    """The work on one worker's block of rows. `future` is its result, once it is submitted."""

    group: int
    row_count: int
    shard: _RemoteValue
    row_pass: _RemoteValue
    future: Any = None


class ClusterRows:
    """Groups of rows, and the running of passes over them on a cluster.

    A shard of rows is sent during the first pass that needs it, and then stays on its worker.
    """

    def __init__(self, groups: Sequence[Rows], cluster: Cluster) -> None:
        self._cluster = cluster
        self._shards_by_group = [_cut_into_shards(rows) for rows in groups]

    def run_pass(self, row_pass: RowPass, advance: Callable[[int], None]) -> PassTotals:
        """Compute on the cluster the sums, such as cross-products, that `row_pass` asks for.

        There is a task for each shard, a block of rows that stays on one worker. Results are added
        in the order of the rows, whichever worker finishes first. Work that the cluster loses is
        started again. `advance` is called with the rows of each finished shard.

        Raises
        ------
        ElmctlError
            If the cluster keeps losing work, has no workers left, or loses its scheduler.
        """
        self._cluster.refresh_workers()
        waiting = self._plan_tasks(row_pass)
        running: deque[_ShardTask] = deque()
        totals: PassTotals = {}
        failures = 0
        while waiting or running:
            try:
                while waiting and len(running) < TASKS_PER_THREAD * self._cluster.thread_count:
                    self._start(waiting[0])
                    running.append(waiting.popleft())
                results = self._cluster.wait_for(running[0].future, on_wait=lambda: advance(0))
            except _LOST_WORK_ERRORS:
                failures += 1
                self._cluster.recover_from_loss(give_up=failures >= MAX_CONSECUTIVE_FAILURES)
                if running:
                    # The first task may look finished although its result went with its worker.
                    running[0].future = None
                waiting.extendleft(reversed(running))
                running.clear()
                continue
            failures = 0
            task = running.popleft()
            for position, result in enumerate(results):
                add_to_totals(totals, (task.group, position), result)
            advance(task.row_count)
        return totals

    def _plan_tasks(self, row_pass: RowPass) -> deque[_ShardTask]:
        """Return a task for each shard (a worker's block of rows) that `row_pass` sums over.

        The tasks are in the order of the rows, one group of rows, such as a fold, after another.
        """
        tasks: deque[_ShardTask] = deque()
        for group, requests in row_pass.requests.items():
            # A worker sees its shard as the only group, which has the number 0.
            group_pass = _RemoteValue(partial(replace, row_pass, requests={0: requests}))
            for row_count, shard in self._shards_by_group[group]:
                tasks.append(_ShardTask(group, row_count, shard, group_pass))
        return tasks

    def _start(self, task: _ShardTask) -> None:
        """Submit a task near its block of rows (shard), unless the cluster holds its result.

        The rows and the description of the work (`row_pass`) are sent first if the cluster lacks
        them, whether because they were never sent or because they were lost.
        """
        if _is_available(task.future):
            return
        for value in (task.shard, task.row_pass):
            if not _is_available(value.future):
                value.future, value.worker = self._cluster.send(value.make())
        task.future = self._cluster.submit(
            run_pass_on_shard, task.shard.future, task.row_pass.future, near=task.shard.worker
        )


def _cut_into_shards(rows: Rows) -> list[tuple[int, _RemoteValue]]:
    """Return the shards of these rows, each with its row count. Nothing is read or sent yet."""
    return [
        (span.stop - span.start, _RemoteValue(partial(rows.__getitem__, span)))
        for span in shard_spans(rows)
    ]


def _is_available(future: Any) -> bool:
    """Return whether the cluster holds the value of this Dask future, which may be None."""
    return future is not None and future.status == "finished"
