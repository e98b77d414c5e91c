"""Groups of rows (training folds and held-out rows), and the sums that a run needs of them."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise
from operator import add

import numpy as np

from elmctl.arrays import Ints
from elmctl.metrics.protocol import Metric
from elmctl.nodes.layer import HiddenLayer
from elmctl.progress import row_work
from elmctl.rows.local import LocalRows
from elmctl.rows.losses import Losses
from elmctl.rows.partition import LeftOut, Leverage, Models, Partition, Products
from elmctl.rows.passes import Pass, Request, RowPlace, Sums, product_width


class RowGroups:
    """Groups are known by their index. Where the workers have a cluster, the passes run there."""

    def __init__(self, local: LocalRows, sibling: "RowGroups | None" = None) -> None:
        """A `sibling` has the same groups, which the cluster then gets only once."""
        self._local = local
        self._place: RowPlace = local
        if cluster := local.workers.cluster:
            self._place = sibling._place if sibling else cluster(local.groups)

    def keeps(self, group: int) -> bool:
        """Whether its hidden outputs and leverages last from one pass to the next."""
        return group in self._local.kept

    def products(self, layer: HiddenLayer, start: int, groups: Sequence[int]) -> list[Products]:
        """For each group, the cross-products of the nodes from `start` on."""
        new = len(layer) - start
        count = max(1, round(new / product_width(all(map(self.keeps, groups)))))
        # The longest first, so that the threads end together.
        panels = list(pairwise(start + new * panel // count for panel in range(count + 1)))[::-1]
        wanted = [partial(Partition.products, start=low, stop=high) for low, high in panels]
        # The other kept groups get their hidden outputs too, so that all hold the same nodes.
        requests = dict.fromkeys(self._local.kept, ()) | dict.fromkeys(groups, wanted)
        sums = self._sums("cross-products", Pass(layer, requests, new // count))
        return [_joined([sums.pop((group, n)) for n in range(count)][::-1]) for group in groups]

    def rearrange(self, holes: Ints, movers: Ints, size: int) -> None:
        """Have the kept hidden outputs follow a layer that moved nodes and kept `size`."""
        self._local.rearrange(holes, movers, size)

    def losses(
        self, layer: HiddenLayer, metric: Metric, asked: Sequence[tuple[Models, Sequence[int]]]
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
        self, layer: HiddenLayer, models: Models, metric: Metric, leverage: Leverage, group: int
    ) -> LeftOut:
        request = partial(
            Partition.left_out_losses, models=models, metric=metric, leverage=leverage
        )
        nodes = max(len(models.weights), len(leverage.directions))
        columns = 2 * models.offsets.size + len(leverage.mix) // 4
        return self._sums("scoring", Pass(layer[:nodes], {group: [request]}, columns))[group, 0]

    def _sums(self, activity: str, work: Pass) -> Sums:
        local = self._local
        rows = sum(len(local.groups[group]) for group in work.requests if not self.keeps(group))
        if rows:
            local.workers.passes += 1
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
