"""The nodes whose hidden outputs are at hand, and the cross-products of the newest of them.

A node's slot is its column in the hidden outputs. Cross-products are computed for a panel of nodes
ahead of the steps that take them, since a narrow product runs at a fraction of the speed.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from elmctl.arrays import Ints
from elmctl.engines.equations import Removal
from elmctl.errors import NumericalError
from elmctl.fitting.folds import Layout
from elmctl.nodes.draw import NodeSource, NodeStyle
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.groups import RowGroups
from elmctl.rows.partition import Products


class NodePool:
    def __init__(self, rows: RowGroups, layout: Layout) -> None:
        self.rows, self._layout = rows, layout
        self.layer = HiddenLayer.empty(layout.groups[0].width)
        self.styles: list[NodeStyle] = []  # by slot
        self.products: list[Products] = []  # by view, for the slots from `panel_start` on
        self.panel_start = 0
        self._next_slot = self._next_id = 0

    @property
    def waiting(self) -> int:
        """Nodes of the panel that no step has taken yet."""
        return len(self.layer) - self._next_slot

    def is_ready(self, count: int, style: NodeStyle) -> bool:
        return count <= self.waiting and all(
            self.styles[slot] == style for slot in self.peek(count).tolist()
        )

    def peek(self, count: int) -> Ints:
        """The slots of the next `count` nodes."""
        return np.arange(self._next_slot, self._next_slot + count)

    def use_up(self, count: int) -> None:
        self._next_slot += count
        self._next_id += count

    def keep_only(self, live: Iterable[Ints]) -> Ints:
        """Free all other slots. Returns the new slot of each old one."""
        size = len(self.layer)
        removal = Removal.of(np.setdiff1d(np.arange(size), np.concatenate(list(live))), size)
        kept = removal.kept
        if len(kept) < size:
            self.rows.rearrange(removal.holes, kept[removal.holes], len(kept))
            self.layer, self.styles = self.layer[kept], [self.styles[slot] for slot in kept]
        self._next_slot, self.products = len(kept), []
        new_slots = np.full(size, -1)
        new_slots[kept] = np.arange(len(kept))
        return new_slots

    def draw_panel(self, source: NodeSource, styles: list[NodeStyle]) -> None:
        """A new node in each style. Follows `keep_only`."""
        start = len(self.layer)
        nodes = source.draw_mixed(self._next_id + np.arange(len(styles)), styles)
        self.layer = HiddenLayer.joined([self.layer, nodes])
        self.styles += styles
        self._compute_products(start)

    def redraw(
        self, source: NodeSource, styles: Sequence[NodeStyle], changes: dict[str, Any]
    ) -> None:
        """Follows `keep_only`: the same ids in `styles` with `changes`, all in one panel."""
        changed = {style: style.tuned(changes) for style in set(styles)}
        self.styles = [changed[style] for style in styles]
        self.replace_layer(source.draw_mixed(self.layer.ids, self.styles))

    def restore(self, source: NodeSource, ids: Ints, styles: list[NodeStyle], next_id: int) -> None:
        """Start from nodes that an earlier process drew."""
        self.styles, self._next_slot, self._next_id = styles, len(ids), next_id
        self.replace_layer(source.draw_mixed(ids, styles))

    def replace_layer(self, layer: HiddenLayer) -> None:
        self.layer = layer
        self.rows.rearrange(np.arange(0), np.arange(0), 0)
        self._compute_products(0)

    def _compute_products(self, start: int) -> None:
        views = self._layout.views
        self.panel_start, self.products = start, []
        by_group = self.rows.products(self.layer, start, views[0].training)
        total = reduce(add, by_group)
        if len(views) > 1:  # a fold trains on the total less its own rows
            for view, own in enumerate(by_group, start=1):
                own.subtract_from(total)
                own.silence(self._layout.barred(self.layer, view))
        self.products = [total, *by_group][: len(views)]
        if not (
            np.isfinite(total.cross[start:].diagonal()).all() and np.isfinite(total.targets).all()
        ):
            raise NumericalError(
                "the hidden outputs overflow. Use data.scale: standard, or a smaller weight_scale."
            )
