"""Groups of rows (training folds and held-out rows), split into partitions for the workers."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.losses import Losses
from elmctl.rows.partition import Leverage, Models, Partition, Products
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers

PANEL = 256  # nodes per product: wide enough to run at the processor's full speed
PARTITION_ROWS = 2048


def _partitioned(rows: RowSet, capacity: int) -> list[Partition]:
    """An even number of equal parts. It follows from the rows alone, never from the threads."""
    parts = 1 if len(rows) < 512 else 2 * -(-len(rows) // (2 * PARTITION_ROWS))
    edges = [len(rows) * part // parts for part in range(parts + 1)]
    return [Partition(rows[start:stop], capacity) for start, stop in pairwise(edges)]


class RowGroups:
    """Groups are known by their index in `sets`."""

    def __init__(self, sets: Sequence[RowSet], capacity: int, workers: Workers) -> None:
        self._workers = workers
        self._outputs = sets[0].targets.shape[1]
        self._groups = [_partitioned(rows, capacity) for rows in sets]

    def _partitions(self, groups: Sequence[int]) -> list[Partition]:
        return [partition for group in groups for partition in self._groups[group]]

    def products(self, layer: HiddenLayer, start: int, groups: Sequence[int]) -> list[Products]:
        """For each group, the cross-products of the nodes from `start` on."""
        new = len(layer) - start
        totals = [
            Products(
                np.zeros((len(layer), new), order="F"),
                np.zeros((new, self._outputs)),
                np.zeros(new),
            )
            for _ in groups
        ]
        tasks = [
            (total, partition)
            for total, group in zip(totals, groups, strict=True)
            for partition in self._groups[group]
        ]
        panels = max(1, round(new / PANEL))
        for low, high in pairwise(start + new * panel // panels for panel in range(panels + 1)):
            self._add_panel(layer[:high], low, slice(low - start, high - start), tasks)
            for total in totals:  # mirror it, so that the block among new nodes is whole
                above = total.cross[start:low, low - start : high - start]
                total.cross[low:high, : low - start] = above.T
        return totals

    def _add_panel(
        self, layer: HiddenLayer, low: int, columns: slice, tasks: list[tuple[Products, Partition]]
    ) -> None:
        parts = self._workers.map(lambda task: task[1].products(layer, low), tasks)
        for (total, _), part in zip(tasks, parts, strict=True):
            total.cross[: len(layer), columns] += part.cross
            total.targets[columns] += part.targets
            total.sums[columns] += part.sums

    def prepare(self, layer: HiddenLayer) -> None:
        """Bring every group's hidden outputs up to date, ahead of scoring."""
        everything = self._partitions(range(len(self._groups)))
        self._workers.each(lambda partition: partition.hidden(layer), everything)

    def rearrange(self, holes: Ints, movers: Ints, size: int) -> None:
        for partition in self._partitions(range(len(self._groups))):
            partition.rearrange(holes, movers, size)

    def losses(
        self, layer: HiddenLayer, models: Models, metric: str, groups: Sequence[int]
    ) -> Losses:
        partitions = self._partitions(groups)
        return reduce(add, self._workers.map(lambda p: p.losses(layer, models, metric), partitions))

    def left_out_losses(
        self, layer: HiddenLayer, models: Models, metric: str, leverage: Leverage, group: int
    ) -> tuple[Losses, Losses, Floats]:
        results = self._workers.map(
            lambda p: p.left_out_losses(layer, models, metric, leverage), self._groups[group]
        )
        training, left_out, slack = zip(*results, strict=True)
        return reduce(add, training), reduce(add, left_out), np.min(slack, axis=0)
