"""Drawing nodes into the pools of a run's fits.

Fits with one source of nodes share a pool, and so their passes over the rows. A fit with a source
of its own has nodes of its own, under the same ids, and pays for its own passes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from elmctl.arrays import Ints
from elmctl.fitting.folds import Folds, Split
from elmctl.fitting.pool import NodePool
from elmctl.fitting.system import RidgeSystem
from elmctl.nodes.draw import NodeSource
from elmctl.nodes.style import NodeStyle
from elmctl.rows.groups import RowGroups
from elmctl.rows.local import LocalRows
from elmctl.rows.workers import Workers
from elmctl.storage.memory_plan import Kept, MemoryPlan


class NodeSupply:
    """`sources` and `systems` have an entry for each of the splits."""

    def __init__(
        self,
        folds: Folds,
        sources: Sequence[NodeSource],
        capacity: int,
        ridge: float,
        memory: MemoryPlan,
        workers: Workers,
    ) -> None:
        self._workers, self.sources = workers, sources
        self._pools: dict[NodeSource, NodePool] = {}
        self.systems: list[RidgeSystem] = []
        self.styles: dict[int, NodeStyle] = {}  # by id, of the nodes in the pools
        source_of = dict(zip(folds.splits, sources, strict=True))
        rows = None
        for split, source in source_of.items():
            if source not in self._pools:
                sharing = [other for other in folds.splits if source_of[other] is source]
                kept = _kept_groups(sharing, memory.kept)
                local = LocalRows(folds.groups, workers, memory.chunks, kept, memory.slots)
                rows = RowGroups(local, sibling=rows)
                self._pools[source] = NodePool(folds, sharing, rows)
            self.systems.append(RidgeSystem(self._pools[source], split, capacity, ridge))

    def draw_panel(self, styles: Mapping[int, NodeStyle]) -> None:
        """Add the nodes with these ids and styles, in place of those that no fit holds."""
        self.free_unused()
        self.styles |= styles
        ids = np.array(list(styles))
        for source, pool in self._pools.items():
            pool.extend(source.draw_mixed(ids, list(styles.values())))

    def restore(self, ids: Sequence[Ints], styles: Mapping[int, NodeStyle]) -> None:
        """Draw the nodes that each fit had in an earlier process, and stage them."""
        self.styles = dict(styles)
        held = dict(zip(self.systems, ids, strict=True))
        for source, pool in self._pools.items():
            own = np.concatenate([held[system] for system in self._systems_of(pool)])
            self._fill(pool, source, np.unique(own))
        for system in self.systems:
            system.stage(held[system])

    def redraw(self, styles: Mapping[int, NodeStyle]) -> None:
        """Draw the same ids in other styles, and build all equations anew."""
        self.styles = dict(styles)
        for source, pool in self._pools.items():
            self._fill(pool, source, pool.layer.ids)
        self._workers.each(RidgeSystem.reload, self.systems)

    def free_unused(self) -> None:
        """Let go of the nodes that no fit holds: the pruned ones, and the rest of the panel."""
        for pool in self._pools.values():
            systems = self._systems_of(pool)
            new_slots = pool.keep_only(np.concatenate([system.slots for system in systems]))
            for system in systems:
                system.slots = new_slots[system.slots]
        held = (node for pool in self._pools.values() for node in pool.layer.ids.tolist())
        self.styles = {node: self.styles[node] for node in held}

    def _fill(self, pool: NodePool, source: NodeSource, ids: Ints) -> None:
        pool.replace(source.draw_mixed(ids, [self.styles[node] for node in ids.tolist()]))

    def _systems_of(self, pool: NodePool) -> list[RidgeSystem]:
        return [system for system in self.systems if system.pool is pool]


def _kept_groups(splits: Sequence[Split], kept: Kept) -> list[int]:
    groups: set[int] = set()
    for split in splits:
        if kept is not Kept.NONE:
            groups.update(split.held_out)
        if kept is Kept.ALL:
            groups.update(split.training)
    return sorted(groups)
