"""A pass over rows on this machine: partitions answer requests, and the answers add up."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.partition import Partition, strip_rows
from elmctl.rows.rowset import Rows
from elmctl.threads import Threads

PANEL = 256  # nodes per product: wide enough to run at the processor's full speed
PARTITION_ROWS = 2048
FEWEST_PARTITION_ROWS = 32
WINDOW = 4  # partitions in work for each thread, so that few wait for the last

Request = Callable[[Partition, HiddenLayer], Any]
Sums = dict[tuple[int, int], Any]  # by group, and place among its requests


@dataclass(frozen=True)
class Pass:
    layer: HiddenLayer
    requests: Mapping[int, Sequence[Request]]  # by group
    columns: int  # of the widest product that a request makes


def add_to(sums: Sums, key: tuple[int, int], part: Any) -> None:
    if key in sums:
        sums[key] += part
    else:
        sums[key] = part


def equal_spans(rows: int, most: int) -> Iterator[slice]:
    """An even number of them. It follows from the rows alone, never from the threads."""
    parts = 1 if rows < min(most, 512) else 2 * -(-rows // (2 * most))
    edges = (rows * part // parts for part in range(parts + 1))
    return (slice(start, stop) for start, stop in pairwise(edges))


def task_bytes(rows: int, width: int, nodes: int, columns: int) -> int:
    """What a request in work takes: copies of inputs and predictions, and its result."""
    return 8 * (
        4 * rows * width
        + 6 * min(rows, strip_rows(columns)) * columns
        + 2 * nodes * min(columns, PANEL)
    )


class LocalRows:
    """The `kept` groups hold on to their hidden outputs, of up to `capacity` nodes.

    The others compute them anew in each pass. Half of `chunk_bytes` is for those outputs, and half
    for the requests in work.
    """

    def __init__(
        self,
        sets: Sequence[Rows],
        threads: Threads,
        chunk_bytes: int,
        kept: Collection[int] = (),
        capacity: int = 0,
    ) -> None:
        self._sets, self._threads, self._chunk_bytes = sets, threads, chunk_bytes
        self._kept = {
            group: [
                Partition(sets[group][span], capacity)
                for span in equal_spans(len(sets[group]), PARTITION_ROWS)
            ]
            for group in kept
        }

    def rearrange(self, holes: Ints, movers: Ints, size: int) -> None:
        for partitions in self._kept.values():
            for partition in partitions:
                partition.rearrange(holes, movers, size)

    def sums(self, work: Pass, advance: Callable[[int], None]) -> Sums:
        """In the order of the rows. `advance` hears of the rows whose outputs are not kept."""
        sums: Sums = {}
        nodes, width = work.layer.weights.shape
        kept = [(group, p) for group in work.requests for p in self._kept.get(group, ())]
        self._add(kept, work, sums)
        affordable = self._chunk_bytes // 2 // (8 * (nodes + width))
        rows = min(PARTITION_ROWS, max(FEWEST_PARTITION_ROWS, affordable // WINDOW))
        threads = self._threads.threads
        count = max(1, min(WINDOW * threads, affordable // rows)) if threads > 1 else 1
        fresh = (
            (group, self._sets[group][span])
            for group in work.requests
            if group not in self._kept
            for span in equal_spans(len(self._sets[group]), rows)
        )
        spaces: list[Floats] = []
        while window := list(islice(fresh, count)):
            spaces = spaces or [np.empty(rows * nodes) for _ in window]
            partitions = [
                (group, Partition(own, nodes, space))
                for (group, own), space in zip(window, spaces, strict=False)
            ]
            advance(self._add(partitions, work, sums))
            del window, partitions  # before the next rows are read
        return sums

    def _add(self, window: list[tuple[int, Partition]], work: Pass, sums: Sums) -> int:
        """Returns the count of rows."""
        rows, (nodes, width) = [len(p.rows) for _, p in window], work.layer.weights.shape
        each = task_bytes(max(rows, default=1), width, nodes, work.columns)
        run = partial(self._threads.map, at_once=max(2, self._chunk_bytes // 2 // each))
        # Several requests share a partition's hidden outputs, which must be there before them.
        shared = [partition for group, partition in window if len(work.requests[group]) != 1]
        list(run(lambda partition: partition.hidden(work.layer), shared))
        tasks = [
            ((group, place), partition, request)
            for group, partition in window
            for place, request in enumerate(work.requests[group])
        ]
        parts = run(lambda task: task[2](task[1], work.layer), tasks)
        for (key, _, _), part in zip(tasks, parts, strict=True):
            add_to(sums, key, part)
        return sum(rows)
