"""Prepares the nodes of future grow steps in bulk, because narrow matrix products are slow.

This happens at two scales. First a "panel" of some hundreds of new nodes is drawn, and gets its
cross-products in one pass over the rows. Then the nodes of several steps are "staged", that is,
written beside the normal equations, so that the engine can share one product among those steps.
"""

from collections import deque
from itertools import chain, islice

import numpy as np

from elmctl.fitting.fit import Fit, Fits
from elmctl.fitting.supply import NodeSupply
from elmctl.nodes.style import DrawCounts, NodeStyle
from elmctl.rows.passes import PANEL_NODES
from elmctl.schedule.actions.changes import Growth, Pruning, Retuning
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.batch import StepBatch
from elmctl.schedule.entry import Entry
from elmctl.schedule.setup import Setup
from elmctl.schedule.timing import Clock, WorkKind


class LookAhead:
    """Prepares new nodes when a grow step asks for them, along with those of later steps.

    Preparing means drawing the nodes and staging them, that is, writing their cross-products beside
    the normal equations. The setting `model.look_ahead: false` turns off only the engine's shared
    product, and not this.

    Attributes
    ----------
    staged_count
        The number of nodes that are staged and that no step has used yet.
    """

    def __init__(
        self, fits: Fits, batch: StepBatch, clock: Clock, setup: Setup, drawn: DrawCounts
    ) -> None:
        """Start with nothing prepared. `drawn` counts the nodes that earlier steps have used."""
        self._fits = fits
        self._batch = batch
        self._clock = clock
        self._memory = setup.memory
        self._engine_looks_ahead = setup.look_ahead and setup.safeguards
        self._drawn = drawn
        # These are the styles of the panel's unused nodes, whose ids start at `_drawn.nodes`.
        self._panel_styles: deque[NodeStyle] = deque()
        self.staged_count = 0
        self._staged_entry: Entry | None = None

    def stage_nodes(self, growth: Growth, entry: Entry, default_style: NodeStyle) -> None:
        """Ensure that every fit is ready to add this grow step's nodes, and mark them as used.

        A fit is ready once the nodes are staged: their cross-products stand beside its normal
        equations. Usually an earlier step has seen to that. If not, they are staged from the nodes
        that were drawn ahead (the panel), which are drawn anew if they lack this step's.

        Parameters
        ----------
        growth
            The step that is about to be made.
        entry
            The running schedule entry, which tells what steps follow.
        default_style
            The activation, init and scale of new nodes, before the step's overrides.
        """
        style = self._drawn.next_style(default_style, growth.style, growth.entry_ids)
        # An entry that stops early leaves staged nodes behind, which the next entry must not use.
        if not self.staged_count or self._staged_entry is not entry:
            next_styles = list(islice(self._panel_styles, growth.nodes_drawn))
            if next_styles != [style] * growth.nodes_drawn:
                self._draw_panel(self._plan_panel(growth, entry, default_style))
            self.staged_count = self._stage(growth, entry)
            self._staged_entry = entry
        self.staged_count -= growth.count
        self._drawn = self._drawn.after_drawing(style, growth.nodes_drawn)
        for _ in range(growth.nodes_drawn):
            self._panel_styles.popleft()

    def prepare_retuning(self, retuning: Retuning) -> NodeSupply:
        """Get ready for a tune step, and return the object through which it can redraw nodes.

        Queued steps are reported first. Nodes that were drawn ahead are kept if later grow steps
        can still use them, which they cannot if the tuning may change settings such as the
        activation. Otherwise all nodes that no fit uses are freed.
        """
        supply = self._batch.flush_and_get_supply()
        if retuning.redraws or not self._panel_styles:
            self._panel_styles.clear()
            with self._clock.timing(WorkKind.FEATURES):
                supply.free_unused()
        return supply

    def _draw_panel(self, styles: list[NodeStyle]) -> None:
        """Draw nodes for the coming steps, and compute their cross-products in one go.

        `styles` holds each node's activation, init and scale. The nodes take the next unused ids,
        and replace any drawn ahead before. The time is charged later, to the steps that use them.
        """
        supply = self._batch.flush_and_get_supply()
        with self._clock.timing(WorkKind.FEATURES):
            supply.draw_panel(dict(enumerate(styles, start=self._drawn.nodes)))
        self._clock.panel_time.defer(self._clock.lap(), len(styles))
        self._panel_styles = deque(styles)

    def _plan_panel(
        self, growth: Growth, entry: Entry, default_style: NodeStyle
    ) -> list[NodeStyle]:
        """Return the style (activation, init and scale) of each node that is to be drawn ahead.

        The list starts with the nodes of the step `growth`. It takes in the schedule's later grow
        steps until it is long enough, or until tuning could change their style.
        """
        styles: list[NodeStyle] = []
        drawn = self._drawn
        later_changes = entry.upcoming_changes(self._fits.nodes + growth.count)
        for action, change in chain([(entry.action, growth)], later_changes):
            if isinstance(change, Retuning) and change.redraws:
                break
            if isinstance(change, Pruning) and change.retuning:
                break
            if not isinstance(change, Growth):
                continue
            # The cross-products with rejected candidates are wasted. A later step's candidates
            # therefore join only if the rows are in chunks, where another pass would cost more.
            if styles and change.candidates and not self._memory.is_chunked:
                break
            style = drawn.next_style(default_style, change.style, change.entry_ids)
            styles += [style] * change.nodes_drawn
            drawn = drawn.after_drawing(style, change.nodes_drawn)
            if change.retuning or len(styles) >= self._target_panel_size(action, change):
                break
        return styles

    def _target_panel_size(self, action: Action, growth: Growth) -> int:
        """Return how many nodes are enough to draw ahead for one pass over the rows.

        Normally that is as many as the memory plan allows. With candidates or early stopping some
        may go unused, so it is only as many as it takes to make reading the rows worthwhile.
        """
        if growth.candidates:
            return min(PANEL_NODES, self._memory.panel_nodes)
        if action.stop_rule:
            return min(max(PANEL_NODES, self._fits.nodes // 2), self._memory.panel_nodes)
        return self._memory.panel_nodes

    def _stage(self, growth: Growth, entry: Entry) -> int:
        """Write new nodes' cross-products beside each fit's equations, and return the node count.

        If the step chooses among candidates, each fit gets the ones that it picks. Otherwise the
        nodes of the following steps are included, so that the engine can process them together.
        """
        fits = self._fits
        clock = self._clock
        first_id = self._drawn.nodes
        if choose := growth.choose:
            count = growth.count
            candidate_ids = first_id + np.arange(growth.nodes_drawn)
            with clock.timing(WorkKind.SCORE):
                ids_by_fit = fits.each(lambda fit: choose(fit, candidate_ids))
        else:
            count = self._count_stageable_nodes(growth, entry)
            ids_by_fit = [first_id + np.arange(count) for _ in fits]
        with clock.timing(WorkKind.FEATURES):
            fits.each(lambda fit: fit.system.stage(ids_by_fit[fit.index]))
        if count > growth.count and self._engine_looks_ahead:
            with clock.timing(WorkKind.UPDATE):
                fits.each(Fit.look_ahead)
        clock.staging_time.defer(clock.lap(), count)
        return count

    def _count_stageable_nodes(self, growth: Growth, entry: Entry) -> int:
        """Return how many nodes to prepare at once: this step's and those of the next few steps.

        The entry's next steps join while they add nodes with the same settings and without
        candidates, and their nodes are already drawn. No more join once there are enough for a fast
        product.
        """
        count = growth.count
        enough = min(PANEL_NODES, self._memory.panel_nodes)
        for later in () if growth.retuning else entry.remaining:
            if not isinstance(later, Growth) or later.candidates or later.style != growth.style:
                break
            if count >= enough or count + later.count > len(self._panel_styles):
                break
            count += later.count
        return count
