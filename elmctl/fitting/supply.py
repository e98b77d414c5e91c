"""Where the fits of a run get their nodes from.

A source draws nodes, and a pool holds the drawn nodes with their hidden outputs. Fits with the same
source share a pool, and so share their passes over the rows. A fit with a separate source has
different nodes under the same ids, and pays for separate passes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from elmctl.arrays import Ints
from elmctl.fitting.folds import FitSplit, Folds
from elmctl.fitting.pool import NodePool
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.draw import NodeSource, choose_anchor_rows, choose_large_sample
from elmctl.nodes.style import NodeStyle
from elmctl.rows.groups import RowGroups
from elmctl.rows.local import LocalRows
from elmctl.rows.rowset import SplitRows
from elmctl.rows.workers import Workers
from elmctl.storage.memory_plan import KeptRows, MemoryPlan
from elmctl.storage.paged import first_where

# A config allows up to 100 folds, and -1 marks the rows that no fold holds out.
POSSIBLE_FOLD_NUMBERS = range(-1, 100)


def node_sources(
    rows: SplitRows, folds: int, seed: int, centred: bool, by_targets: bool
) -> list[NodeSource]:
    """Return the source that draws the nodes of each fit: the main fit's, and then each fold's.

    Parameters
    ----------
    rows
        The training rows and their folds.
    folds
        The number of folds, or 0 without k-fold validation.
    seed
        The run's random seed.
    centred
        Whether the model has an intercept, so that nodes' outputs are shifted towards a zero mean.
    by_targets
        Whether some nodes are drawn with the help of the targets. Shared nodes would then tell a
        fold about the rows that score it, so each fold gets a source that sees only its training
        rows. The same goes for fits with inputs of their own. Otherwise all fits share one source.
    """
    anchors = choose_anchor_rows(seed, len(rows.training))
    if not (by_targets or rows.fit_inputs):
        return [NodeSource(seed, rows.seen_by(None), anchors, centred)] * (1 + folds)
    large_sample = choose_large_sample(seed, len(rows.training))
    sources = [NodeSource(seed, rows.seen_by(None), anchors, centred, 0, large_sample)]
    for fold in range(folds):
        fold_anchors = _training_anchors(rows, fold, anchors)
        fold_sample = _training_anchors(rows, fold, large_sample)
        sources.append(
            NodeSource(seed, rows.seen_by(fold), fold_anchors, centred, 1 + fold, fold_sample)
        )
    return sources


def _training_anchors(rows: SplitRows, fold: int, anchors: Ints) -> Ints:
    """Return the `anchors` that the fit of `fold` trains on, or else its first training row.

    Anchors are the numbers of the sampled rows that a source looks at when it draws nodes.
    """
    assert rows.folds is not None
    training_folds = [other for other in POSSIBLE_FOLD_NUMBERS if rows.trains_on(fold, other)]
    training_anchors = anchors[np.isin(rows.folds[anchors], training_folds)]
    if len(training_anchors) > 0:
        return training_anchors
    # The fold holds out one huge group, and the sample has missed the few rows that remain.
    return np.array([first_where(rows.folds, lambda page: np.isin(page, training_folds))])


class NodeSupply:
    """The drawn nodes and the ridge systems of all fits of a run, and the drawing of more.

    A pool holds the nodes from one source with their hidden outputs, for all fits that share it.

    Parameters
    ----------
    folds
        The groups of rows, and each fit's split of them.
    sources
        The source of each fit's nodes, in the order of `folds.splits`.
    capacity
        The largest number of nodes that a fit will have.
    ridge
        The ridge penalty to start with.
    memory
        The plan that says which hidden outputs are kept between passes over the rows.
    workers
        The threads for those passes.

    Attributes
    ----------
    systems
        The ridge system of each fit, in the order of `folds.splits`.
    styles
        The style (activation, init and scale) of each node in the pools, by id.
    """

    def __init__(
        self,
        folds: Folds,
        sources: Sequence[NodeSource],
        capacity: int,
        ridge: float,
        memory: MemoryPlan,
        workers: Workers,
    ) -> None:
        self.sources = sources
        self.systems: list[RidgeSystem] = []
        self.styles: dict[int, NodeStyle] = {}
        self._workers = workers
        self._pools: dict[NodeSource, NodePool] = {}

        source_of_split = dict(zip(folds.splits, sources, strict=True))
        row_groups = None
        for split, source in source_of_split.items():
            if source not in self._pools:
                sharing = [other for other in folds.splits if source_of_split[other] is source]
                kept = _groups_with_kept_outputs(sharing, memory.kept_rows)
                local_rows = LocalRows(
                    folds.groups, workers, memory.chunk_bytes, kept, memory.slot_count
                )
                # Naming the previous pool's groups as a sibling sends a cluster the rows only once.
                row_groups = RowGroups(local_rows, sibling=row_groups)
                self._pools[source] = NodePool(folds, sharing, row_groups)
            self.systems.append(RidgeSystem(self._pools[source], split, capacity, ridge))

    def draw_panel(self, styles: Mapping[int, NodeStyle]) -> None:
        """Draw new nodes for all fits, and compute their cross-products for the coming steps.

        `styles` gives each new node's activation, init and scale, by its id. Nodes that no fit uses
        are dropped first, to make space.
        """
        self.free_unused()
        self.styles |= styles
        ids = np.array(list(styles))
        for source, pool in self._pools.items():
            pool.extend(source.draw_mixed(ids, list(styles.values())))

    def restore(self, ids: Sequence[Ints], styles: Mapping[int, NodeStyle]) -> None:
        """Draw again the nodes that each fit had in an earlier process, in order to resume a run.

        Their cross-products are prepared, but join a fit's equations only when the caller has
        called `admit` on it.

        Parameters
        ----------
        ids
            For each fit, the ids of its nodes.
        styles
            The settings (activation, init and scale) to draw each of those nodes with, by id.
        """
        self.styles = dict(styles)
        ids_of_system = dict(zip(self.systems, ids, strict=True))
        for source, pool in self._pools.items():
            pool_ids = np.concatenate([ids_of_system[system] for system in self._systems_of(pool)])
            self._refill(pool, source, np.unique(pool_ids))
        for system in self.systems:
            system.stage(ids_of_system[system])

    def redraw(self, styles: Mapping[int, NodeStyle]) -> None:
        """Draw all current nodes again with other settings, and rebuild each fit's equations.

        `styles` gives each node's new activation, init and scale, by its id.
        """
        self.styles = dict(styles)
        for source, pool in self._pools.items():
            self._refill(pool, source, pool.layer.ids)
        self._workers.for_each(RidgeSystem.rebuild_equations, self.systems)

    def rescale(self, styles: Mapping[int, NodeStyle]) -> bool:
        """Give all current nodes the gains of these styles, which are otherwise as they were.

        No row is read, because the sums at hand are scaled. Return whether any gain has changed,
        in which case the caller must solve the fits again.
        """
        self.styles = dict(styles)
        has_changed = False
        for pool in self._pools.values():
            gains = np.array([styles[node].gain for node in pool.layer.ids.tolist()])
            factors = gains / pool.layer.gains
            if (factors != 1).any():
                has_changed = True
                pool.scale(factors)
                for system in self._systems_of(pool):
                    system.scale(factors[system.slots])
        return has_changed

    def free_unused(self) -> None:
        """Drop all drawn nodes that no fit uses: those pruned, and those never added to a model.

        The remaining nodes may move to other positions (`slots`) in the layer that fits share.
        Earlier solutions refer to the old positions, and so become invalid.
        """
        remaining_ids: list[int] = []
        for pool in self._pools.values():
            systems = self._systems_of(pool)
            new_slots = pool.keep_only(np.concatenate([system.slots for system in systems]))
            for system in systems:
                system.slots = new_slots[system.slots]
            remaining_ids += pool.layer.ids.tolist()
        self.styles = {node: self.styles[node] for node in remaining_ids}

    def _refill(self, pool: NodePool, source: NodeSource, ids: Ints) -> None:
        """Replace the nodes in `pool`, a store that fits share, by those with these ids.

        Each is drawn with the activation, init and scale that `self.styles` records for it.
        """
        styles = [self.styles[node] for node in ids.tolist()]
        pool.replace(source.draw_mixed(ids, styles))

    def _systems_of(self, pool: NodePool) -> list[RidgeSystem]:
        """Return the ridge systems of the fits that share this store of drawn nodes."""
        return [system for system in self.systems if system.pool is pool]


def _groups_with_kept_outputs(splits: Sequence[FitSplit], kept: KeptRows) -> list[int]:
    """Return the groups of rows, such as folds, whose hidden outputs are cached in memory.

    As the memory plan's `kept` says, those are all groups of these splits, only their held-out
    groups, or none.
    """
    groups: set[int] = set()
    for split in splits:
        if kept is not KeptRows.NONE:
            groups.update(split.held_out)
        if kept is KeptRows.ALL:
            groups.update(split.training)
    return sorted(groups)
