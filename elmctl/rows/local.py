"""Passes over rows on this machine, with their hidden outputs kept or made anew in chunks."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import islice

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.rows.partition import Partition, strip_rows
from elmctl.rows.passes import Pass, Sums, add_to, equal_spans, product_width
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers

PARTITION_ROWS = 2048
KEPT_PARTITION_ROWS = 4096  # these need no room to work in, and leave fewer results to add
FEWEST_PARTITION_ROWS = 32
WINDOW = 4  # partitions in work for each thread, so that few wait for the last


def task_bytes(rows: int, width: int, nodes: int, columns: int, kept: bool) -> int:
    """What a request in work takes: copies of inputs and predictions, and its result."""
    return 8 * (
        4 * rows * width
        + 6 * min(rows, strip_rows(columns)) * columns
        + 2 * nodes * min(columns, product_width(kept))
    )


class LocalRows:
    """The `kept` groups hold on to their hidden outputs, of up to `capacity` nodes.

    The others compute them anew in each pass. Half of `chunk_bytes` is for those outputs, and half
    for the requests in work.
    """

    def __init__(
        self,
        groups: Sequence[Rows],
        workers: Workers,
        chunk_bytes: int,
        kept: Collection[int] = (),
        capacity: int = 0,
    ) -> None:
        self.groups, self.workers, self._chunk_bytes = groups, workers, chunk_bytes
        self.kept = {
            group: [
                Partition(groups[group][span], capacity)
                for span in equal_spans(len(groups[group]), KEPT_PARTITION_ROWS)
            ]
            for group in kept
        }

    def rearrange(self, holes: Ints, movers: Ints, size: int) -> None:
        for partitions in self.kept.values():
            for partition in partitions:
                partition.rearrange(holes, movers, size)

    def sums(self, work: Pass, advance: Callable[[int], None]) -> Sums:
        """In the order of the rows. `advance` hears of the rows whose outputs are not kept."""
        sums: Sums = {}
        nodes, width = work.layer.weights.shape
        kept = [(group, p) for group in work.requests for p in self.kept.get(group, ())]
        self._add(kept, work, sums)
        affordable = self._chunk_bytes // 2 // (8 * (nodes + width))
        rows = min(PARTITION_ROWS, max(FEWEST_PARTITION_ROWS, affordable // WINDOW))
        threads = self.workers.threads
        count = max(1, min(WINDOW * threads, affordable // rows)) if threads > 1 else 1
        fresh = (
            (group, self.groups[group][span])
            for group in work.requests
            if group not in self.kept
            for span in equal_spans(len(self.groups[group]), rows)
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
        kept = all(group in self.kept for group, _ in window)
        each = task_bytes(max(rows, default=1), width, nodes, work.columns, kept)
        run = partial(self.workers.map, at_once=max(2, self._chunk_bytes // 2 // each))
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
