"""Groups of rows (training folds and held-out rows), and the sums that a run needs of them."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise
from operator import add

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.metrics.protocol import Metric
from elmctl.nodes.layer import HiddenLayer
from elmctl.progress import track_rows
from elmctl.rows.factor import RowFactor
from elmctl.rows.local import LocalRows
from elmctl.rows.losses import Losses
from elmctl.rows.partition import (
    LeaveOneOutLosses,
    LeverageFormula,
    Partition,
    Products,
    StackedModels,
)
from elmctl.rows.passes import PassRunner, PassTotals, Request, RowPass, product_width


class RowGroups:
    """Computes cross-products and losses on groups of rows, such as folds or the hold-out.

    Each call makes one pass, that is, one trip over the rows. Groups are known by their positions
    in `local.groups`. The passes run on a cluster if the workers have one, and otherwise on this
    machine.

    Parameters
    ----------
    local
        The groups of rows, and the workers.
    sibling
        Another instance with the same groups. The two then share one copy of them on the cluster.
    """

    def __init__(self, local: LocalRows, sibling: "RowGroups | None" = None) -> None:
        self._local = local
        self._runner: PassRunner = local
        send_to_cluster = local.workers.send_to_cluster
        if send_to_cluster:
            self._runner = sibling._runner if sibling else send_to_cluster(local.groups)

    def keeps_hidden_outputs(self, group: int) -> bool:
        """Return whether the hidden outputs and leverages of this group of rows are cached."""
        return group in self._local.kept

    def products(self, layer: HiddenLayer, start: int, groups: Sequence[int]) -> list[Products]:
        """Return the cross-products of the nodes from `start` on, for each of these groups of rows.

        Many new nodes are cut into slices of about equal width, which threads work on in parallel.
        Each slice is multiplied only by the nodes up to its own end, and symmetry gives the rest.
        """
        new_count = len(layer) - start
        all_are_kept = all(self.keeps_hidden_outputs(group) for group in groups)
        slice_count = max(1, round(new_count / product_width(all_are_kept)))
        edges = [start + new_count * index // slice_count for index in range(slice_count + 1)]
        # The last slice takes longest. It goes first, so that the threads finish together.
        slice_requests = [
            partial(Partition.cross_products, start=low, stop=high)
            for low, high in reversed(list(pairwise(edges)))
        ]
        # Other kept groups join without requests, so that all hold the outputs of the same nodes.
        requests = dict.fromkeys(self._local.kept, ()) | dict.fromkeys(groups, slice_requests)
        totals = self._run("cross-products", RowPass(layer, requests, new_count // slice_count))
        # Popping frees each group's slices as soon as they are joined.
        positions = range(slice_count)[::-1]
        return [
            _join_slices([totals.pop((group, position)) for position in positions])
            for group in groups
        ]

    def factors(self, layer: HiddenLayer, groups: Sequence[int]) -> dict[int, RowFactor]:
        """Return for each of these groups of rows the triangular factor of [1 H Y].

        H holds the outputs of all nodes of `layer`, and Y the targets.
        """
        requests = dict.fromkeys(groups, (Partition.factor,))
        totals = self._run("factorising", RowPass(layer, requests, len(layer)))
        return {group: totals[group, 0] for group in groups}

    def rearrange(self, holes: Ints, movers: Ints, node_count: int) -> None:
        """Update all kept hidden outputs after nodes were removed from the layer.

        The node at position `movers[i]` has moved into the freed position `holes[i]`, and the
        layer has been cut down to its first `node_count` nodes.
        """
        self._local.rearrange(holes, movers, node_count)

    def scale(self, factors: Floats) -> None:
        """Update all kept hidden outputs after each node's output has changed by a factor."""
        self._local.scale(factors)

    def losses(
        self,
        layer: HiddenLayer,
        metric: Metric,
        jobs: Sequence[tuple[StackedModels, Sequence[int]]],
    ) -> list[Losses]:
        """Score several sets of models in a single pass over the rows.

        Each job holds the output weights of several models on `layer`, and the numbers of the
        groups of rows, such as folds, to score them on. The result has each job's losses, summed
        over its groups.
        """
        requests: dict[int, list[Request]] = {}
        keys_by_job = []
        for models, groups in jobs:
            keys = []
            for group in groups:
                group_requests = requests.setdefault(group, [])
                keys.append((group, len(group_requests)))
                group_requests.append(partial(Partition.sum_losses, models=models, metric=metric))
            keys_by_job.append(keys)
        node_count = max(len(models.weights) for models, _ in jobs)
        columns = max(models.offsets.size for models, _ in jobs)
        totals = self._run("scoring", RowPass(layer[:node_count], requests, columns))
        return [reduce(add, (totals[key] for key in keys)) for keys in keys_by_job]

    def left_out_losses(
        self,
        layer: HiddenLayer,
        models: StackedModels,
        metric: Metric,
        leverage: LeverageFormula,
        group: int,
    ) -> LeaveOneOutLosses:
        """Return the training and leave-one-out losses of models fitted to one group of rows.

        The models share the hidden `layer`, and `leverage` gives the rows' leverages under each.
        """
        request = partial(
            Partition.sum_left_out_losses, models=models, metric=metric, leverage=leverage
        )
        node_count = max(len(models.weights), len(leverage.directions))
        # Every model makes two predictions for a row: one with it, and one without it.
        columns = 2 * models.offsets.size + leverage.equivalent_columns
        totals = self._run("scoring", RowPass(layer[:node_count], {group: [request]}, columns))
        return totals[group, 0]

    def _run(self, activity: str, row_pass: RowPass) -> PassTotals:
        """Compute the sums over rows that `row_pass` asks for, showing progress as `activity`.

        Only rows whose hidden outputs are not cached count towards the progress, and only a trip
        over such rows adds to the workers' `pass_count`.
        """
        local = self._local
        recomputed_rows = sum(
            len(local.groups[group])
            for group in row_pass.requests
            if not self.keeps_hidden_outputs(group)
        )
        if recomputed_rows:
            local.workers.pass_count += 1
        with track_rows(activity, recomputed_rows) as progress:
            return self._runner.run_pass(row_pass, progress.advance)


def _join_slices(slices: list[Products]) -> Products:
    """Assemble the cross-products of consecutive slices of new nodes into those of all of them.

    A slice holds its products with the nodes up to its own last one. Its products with later nodes
    are the transposes of what the later slices hold, since H'H is symmetric.
    """
    if len(slices) == 1:
        return slices[0]
    node_count = len(slices[-1].cross)
    start = slices[0].first_new_node
    cross = np.empty((node_count, node_count - start), order="F")
    for products in slices:
        low = products.first_new_node
        high = len(products.cross)
        cross[:high, low - start : high - start] = products.cross
        cross[low:high, : low - start] = products.cross[start:low].T
    return Products(
        cross,
        targets=np.vstack([products.targets for products in slices]),
        sums=np.concatenate([products.sums for products in slices]),
    )
