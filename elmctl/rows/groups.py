"""Groups of rows (training folds and held-out rows), and the sums that a run needs of them."""

from collections.abc import Collection, Sequence
from functools import partial, reduce
from itertools import pairwise
from operator import add

import numpy as np

from elmctl.arrays import Ints
from elmctl.nodes.layer import HiddenLayer
from elmctl.progress import row_work
from elmctl.rows.losses import Losses
from elmctl.rows.partition import LeftOut, Leverage, Models, Partition, Products
from elmctl.rows.passes import PANEL, LocalRows, Pass, Request, Sums
from elmctl.rows.rowset import Rows
from elmctl.rows.workers import Workers


class RowGroups:
    """Groups are known by their index in `sets`. `LocalRows` explains the last arguments."""

    def __init__(
        self,
        sets: Sequence[Rows],
        workers: Workers,
        chunk_bytes: int,
        kept: Collection[int] = (),
        capacity: int = 0,
    ) -> None:
        self._sets, self._workers, self._kept = sets, workers, kept
        self._local = LocalRows(sets, workers, chunk_bytes, kept, capacity)
        self._place = workers.cluster.holding(sets) if workers.cluster else self._local

    def products(self, layer: HiddenLayer, start: int, groups: Sequence[int]) -> list[Products]:
        """For each group, the cross-products of the nodes from `start` on.

        It also brings all kept hidden outputs up to date, which `rearrange` counts on.
        """
        new = len(layer) - start
        count = max(1, round(new / PANEL))
        # The longest first, so that the threads end together.
        panels = list(pairwise(start + new * panel // count for panel in range(count + 1)))[::-1]
        wanted = [partial(Partition.products, start=low, stop=high) for low, high in panels]
        requests = dict.fromkeys(self._kept, ()) | dict.fromkeys(groups, wanted)
        sums = self._sums("cross-products", Pass(layer, requests, new // count))
        return [_joined([sums.pop((group, n)) for n in range(count)][::-1]) for group in groups]

    def rearrange(self, holes: Ints, movers: Ints, size: int) -> None:
        self._local.rearrange(holes, movers, size)

    def losses(
        self, layer: HiddenLayer, metric: str, asked: Sequence[tuple[Models, Sequence[int]]]
    ) -> list[Losses]:
        """Of each set of models on its groups, all in one pass."""
        requests: dict[int, list[Request]] = {}
        keys: list[list[tuple[int, int]]] = []
        for models, groups in asked:
            for group in groups:
                requests.setdefault(group, []).append(
                    partial(Partition.losses, models=models, metric=metric)
                )
            keys.append([(group, len(requests[group]) - 1) for group in groups])
        nodes = max(len(models.weights) for models, _ in asked)
        columns = max(models.offsets.size for models, _ in asked)
        sums = self._sums("scoring", Pass(layer[:nodes], requests, columns))
        return [reduce(add, (sums[key] for key in own)) for own in keys]

    def left_out_losses(
        self, layer: HiddenLayer, models: Models, metric: str, leverage: Leverage, group: int
    ) -> LeftOut:
        request = partial(
            Partition.left_out_losses, models=models, metric=metric, leverage=leverage
        )
        nodes = max(len(models.weights), len(leverage.directions))
        columns = 2 * models.offsets.size + len(leverage.mix) // 4
        return self._sums("scoring", Pass(layer[:nodes], {group: [request]}, columns))[group, 0]

    def _sums(self, activity: str, work: Pass) -> Sums:
        rows = sum(len(self._sets[group]) for group in work.requests if group not in self._kept)
        self._workers.passes += bool(rows)
        with row_work(activity, rows) as progress:
            return self._place.sums(work, progress.advance)


def _joined(panels: list[Products]) -> Products:
    """Each panel reaches down to its own last node. Mirroring fills in the rest."""
    if len(panels) == 1:
        return panels[0]
    nodes, new = len(panels[-1].cross), sum(len(panel.sums) for panel in panels)
    start, cross = nodes - new, np.empty((nodes, new), order="F")
    for panel in panels:
        high, low = len(panel.cross), len(panel.cross) - len(panel.sums)
        cross[:high, low - start : high - start] = panel.cross
        cross[low:high, : low - start] = panel.cross[start:low].T
    return Products(
        cross, np.vstack([p.targets for p in panels]), np.concatenate([p.sums for p in panels])
    )
