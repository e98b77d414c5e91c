"""Passes over rows on this machine, whose hidden outputs are kept or recomputed in chunks."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.rows.partition import Partition, rows_per_strip
from elmctl.rows.passes import (
    PassTotals,
    Request,
    RowPass,
    add_to_totals,
    equal_spans,
    product_width,
)
from elmctl.rows.rowset import Rows, RowSet
from elmctl.rows.workers import Workers

# A partition whose hidden outputs are recomputed has between these numbers of rows as its limit,
# depending on the memory.
MIN_PARTITION_ROWS = 32
MAX_PARTITION_ROWS = 2048
# A partition that keeps its hidden outputs needs no extra memory for them during a pass. It can
# therefore be larger, which leaves fewer results to add up.
KEPT_PARTITION_ROWS = 4096
# A chunk has up to this many partitions for each thread, so that the threads spend little of their
# time waiting for the chunk's last partition.
PARTITIONS_PER_THREAD = 4


def task_bytes(
    row_count: int, input_count: int, node_count: int, columns: int, outputs_are_kept: bool
) -> int:
    """Estimate the working memory for summing cross-products or losses over one block of rows.

    It allows for four copies of the inputs, six of the predictions for the rows that are scored at
    a time, and two of the cross-products. The hidden outputs are not counted. `columns` is the
    width of the widest matrix product that the work needs.
    """
    input_cells = row_count * input_count
    prediction_cells = min(row_count, rows_per_strip(columns)) * columns
    cross_product_cells = node_count * min(columns, product_width(outputs_are_kept))
    return 8 * (4 * input_cells + 6 * prediction_cells + 2 * cross_product_cells)


class _PartitionTask(NamedTuple):
    """A sum to compute on one block of rows, with the key of the total that it is added to."""

    key: tuple[int, int]
    partition: Partition
    request: Request


class LocalRows:
    """Groups of rows, such as folds, and the computing of sums over them in local threads.

    A pass is one trip over the rows. It cuts each group into blocks (partitions), and calls
    functions (requests) that each sum something, such as losses, over one block.

    Parameters
    ----------
    groups
        The groups of rows, which are known by their positions in this sequence.
    workers
        The threads to work in.
    chunk_bytes
        The working memory of a pass. Half is for hidden outputs that are recomputed, and half for
        the requests that are running.
    kept
        The groups that keep their hidden outputs in memory from one pass to the next. The other
        groups are read in chunks, and their hidden outputs are recomputed in every pass.
    capacity
        The largest number of nodes whose outputs the kept groups will have to hold.

    Attributes
    ----------
    kept
        The partitions of each kept group, by the group's number.
    """

    def __init__(
        self,
        groups: Sequence[Rows],
        workers: Workers,
        chunk_bytes: int,
        kept: Collection[int] = (),
        capacity: int = 0,
    ) -> None:
        self.groups = groups
        self.workers = workers
        self._chunk_bytes = chunk_bytes
        self.kept: dict[int, list[Partition]] = {}
        for group in kept:
            rows = groups[group]
            spans = equal_spans(len(rows), KEPT_PARTITION_ROWS)
            self.kept[group] = [Partition(rows[span], capacity) for span in spans]

    def rearrange(self, holes: Ints, movers: Ints, node_count: int) -> None:
        """Update all kept hidden outputs after nodes were removed from the layer.

        The node at position `movers[i]` has moved into the freed position `holes[i]`, and the
        layer has been cut down to its first `node_count` nodes.
        """
        for partitions in self.kept.values():
            for partition in partitions:
                partition.rearrange(holes, movers, node_count)

    def scale(self, factors: Floats) -> None:
        """Update all kept hidden outputs after each node's output has changed by a factor."""
        partitions = [partition for group in self.kept.values() for partition in group]
        self.workers.for_each(lambda partition: partition.scale(factors), partitions)

    def run_pass(self, row_pass: RowPass, advance: Callable[[int], None]) -> PassTotals:
        """Compute the sums, such as cross-products or losses, that `row_pass` asks for.

        Each is computed on blocks of rows, and added up in the order of the rows. The totals are
        keyed by the group of rows, such as a fold, and the sum's position among that group's.

        `advance` reports progress. It is called with the number of rows in each finished chunk,
        and not for the groups that keep their hidden outputs, since those are quick.
        """
        totals: PassTotals = {}
        kept_partitions = []
        for group in row_pass.requests:
            kept_partitions += [(group, partition) for partition in self.kept.get(group, ())]
        self._run_requests(kept_partitions, row_pass, totals)
        self._run_in_chunks(row_pass, totals, advance)
        return totals

    def _run_in_chunks(
        self, row_pass: RowPass, totals: PassTotals, advance: Callable[[int], None]
    ) -> None:
        """Add to `totals` what `row_pass` sums over the rows whose hidden outputs are not cached.

        The rows are read a chunk at a time, and a chunk is a few blocks (partitions) that run in
        parallel. All chunks use the same buffers for their hidden outputs.
        """
        node_count = len(row_pass.layer)
        partition_rows, partitions_per_chunk = self._choose_chunk_shape(row_pass)
        blocks = self._read_blocks(row_pass, partition_rows)
        buffers: list[Floats] = []
        while chunk := list(islice(blocks, partitions_per_chunk)):
            if not buffers:
                buffers = [np.empty(partition_rows * node_count) for _ in chunk]
            partitions = [
                (group, Partition(rows, node_count, buffer))
                for (group, rows), buffer in zip(chunk, buffers, strict=False)
            ]
            self._run_requests(partitions, row_pass, totals)
            advance(sum(len(rows) for _, rows in chunk))
            # Free these rows before the next ones are read.
            del chunk, partitions

    def _choose_chunk_shape(self, row_pass: RowPass) -> tuple[int, int]:
        """Return the most rows in one thread's block (partition), and the most blocks in a chunk.

        A chunk is the blocks that are in memory at once. Its rows and hidden outputs should fit
        in half of the working memory. Only the number of blocks depends on the threads, since their
        size affects the rounding of sums.
        """
        cells_per_row = len(row_pass.layer) + self.groups[0].cells_per_row
        affordable_rows = self._chunk_bytes // 2 // (8 * cells_per_row)
        partition_rows = max(MIN_PARTITION_ROWS, affordable_rows // PARTITIONS_PER_THREAD)
        partition_rows = min(MAX_PARTITION_ROWS, partition_rows)
        if self.workers.thread_count <= 1:
            return partition_rows, 1
        wanted_partitions = PARTITIONS_PER_THREAD * self.workers.thread_count
        return partition_rows, max(1, min(wanted_partitions, affordable_rows // partition_rows))

    def _read_blocks(self, row_pass: RowPass, max_rows: int) -> Iterator[tuple[int, RowSet]]:
        """Yield in blocks the rows that `row_pass` needs and whose hidden outputs are not cached.

        Each block comes with the number of its group of rows, such as a fold.
        """
        for group in row_pass.requests:
            if group in self.kept:
                continue
            rows = self.groups[group]
            for span in equal_spans(len(rows), max_rows):
                yield group, rows[span]

    def _run_requests(
        self, partitions: list[tuple[int, Partition]], row_pass: RowPass, totals: PassTotals
    ) -> None:
        """Compute sums over blocks of rows in parallel, and add them to `totals`.

        A partition is a block of rows from one group, such as a fold, and comes with that group's
        number. For each group, `row_pass` lists the requests: functions that each sum something,
        such as cross-products or losses, over a partition's hidden outputs.
        """
        layer = row_pass.layer
        at_once = self._max_parallel_tasks(partitions, row_pass)
        # A lone request computes the hidden outputs itself. Several would race to do so, and a
        # partition without a request must still keep its outputs up to date for later passes. In
        # those two cases the outputs are computed beforehand.
        to_prepare = [
            partition for group, partition in partitions if len(row_pass.requests[group]) != 1
        ]
        list(self.workers.map(lambda partition: partition.hidden(layer), to_prepare, at_once))

        tasks = []
        for group, partition in partitions:
            for position, request in enumerate(row_pass.requests[group]):
                tasks.append(_PartitionTask((group, position), partition, request))

        def run_task(task: _PartitionTask) -> Any:
            return task.request(task.partition, layer)

        for task, result in zip(tasks, self.workers.map(run_task, tasks, at_once), strict=True):
            add_to_totals(totals, task.key, result)

    def _max_parallel_tasks(
        self, partitions: list[tuple[int, Partition]], row_pass: RowPass
    ) -> int:
        """Return how many sums over these blocks of rows may run at once, which is at least two.

        Together they should fit in half of the working memory.
        """
        node_count, input_count = row_pass.layer.weights.shape
        max_rows = max((len(partition.rows) for _, partition in partitions), default=1)
        are_kept = all(group in self.kept for group, _ in partitions)
        bytes_per_task = task_bytes(max_rows, input_count, node_count, row_pass.columns, are_kept)
        return max(2, self._chunk_bytes // 2 // bytes_per_task)
