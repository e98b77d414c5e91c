"""Work for grow steps that are still to come. A narrow product runs at a fraction of the speed.

It happens at two scales. A panel of nodes gets its cross-products in one pass over the rows. Then
the nodes of several steps are staged beside the equations, so that the engine can share one
product among them.
"""

from collections import deque
from itertools import chain, islice

import numpy as np

from elmctl.fitting.fit import Fit
from elmctl.fitting.fits import Fits
from elmctl.fitting.supply import NodeSupply
from elmctl.nodes.style import Drawn, NodeStyle
from elmctl.rows.passes import PANEL
from elmctl.schedule.actions.changes import Growth, Retuning
from elmctl.schedule.actions.protocol import Action
from elmctl.schedule.batch import Batch
from elmctl.schedule.entry import Entry
from elmctl.schedule.setup import Setup
from elmctl.schedule.timing import Clock, Work


class LookAhead:
    """`model.look_ahead: false` turns off only the engine's part."""

    def __init__(self, fits: Fits, batch: Batch, clock: Clock, setup: Setup, drawn: Drawn) -> None:
        self._fits, self._batch, self._clock, self._memory = fits, batch, clock, setup.memory
        self._in_engine = setup.look_ahead and setup.safeguards
        self.drawn = drawn
        self._panel: deque[NodeStyle] = deque()  # its unused nodes, which follow those drawn
        self.staged = 0  # of those
        self._staged_for: Entry | None = None

    def stage_nodes(self, growth: Growth, entry: Entry, usual: NodeStyle) -> None:
        """Use up the next nodes for this step, and see that they are staged in every fit."""
        style = self.drawn.next_style(usual, growth.style)
        if not self.staged or self._staged_for is not entry:  # an early stop leaves some behind
            if list(islice(self._panel, growth.drawn)) != [style] * growth.drawn:
                self._draw_panel(self._next_panel(growth, entry, usual))
            self.staged, self._staged_for = self._stage(growth, entry), entry
        self.staged -= growth.count
        self.drawn = self.drawn.after(style, growth.drawn)
        for _ in range(growth.drawn):
            self._panel.popleft()

    def supply_for(self, retuning: Retuning) -> NodeSupply:
        """The supply, rid of the panel unless later steps still have use for it."""
        supply = self._batch.flushed_supply()
        if retuning.redraws or not self._panel:
            self._panel.clear()
            with self._clock.timing(Work.FEATURES):
                supply.free_unused()
        return supply

    def _draw_panel(self, styles: list[NodeStyle]) -> None:
        supply = self._batch.flushed_supply()
        with self._clock.timing(Work.FEATURES):
            supply.draw_panel(dict(enumerate(styles, start=self.drawn.nodes)))
        self._clock.panel.defer(self._clock.lap(), len(styles))
        self._panel = deque(styles)

    def _next_panel(self, growth: Growth, entry: Entry, usual: NodeStyle) -> list[NodeStyle]:
        """The style of each node that the next pass takes on."""
        styles: list[NodeStyle] = []
        drawn, later = self.drawn, entry.upcoming(self._fits.nodes + growth.count)
        for action, change in chain([(entry.action, growth)], later):
            if isinstance(change, Retuning) and change.redraws:
                break
            if not isinstance(change, Growth):
                continue
            if styles and change.candidates and not self._memory.chunked:
                break  # the products among candidates that lose are wasted
            styles += [drawn.next_style(usual, change.style)] * change.drawn
            drawn = drawn.after(styles[-1], change.drawn)
            if len(styles) >= self._worth_a_pass(action, change):
                break
        return styles

    def _worth_a_pass(self, action: Action, growth: Growth) -> int:
        """Nodes. Where they may go unused, no more than it takes to make the pass itself cheap."""
        if growth.candidates:
            return min(PANEL, self._memory.panel)
        if action.stop_rule:
            return min(max(PANEL, self._fits.nodes // 2), self._memory.panel)
        return self._memory.panel

    def _stage(self, growth: Growth, entry: Entry) -> int:
        """Returns how many nodes are staged."""
        fits, clock = self._fits, self._clock
        if choose := growth.choose:
            count, candidates = growth.count, self.drawn.nodes + np.arange(growth.drawn)
            with clock.timing(Work.SCORE):
                ids = fits.each(lambda fit: choose(fit, candidates))
        else:
            count = self._stageable(growth, entry)
            ids = [self.drawn.nodes + np.arange(count) for _ in fits]
        with clock.timing(Work.FEATURES):
            fits.each(lambda fit: fit.system.stage(ids[fit.index]))
        if count > growth.count and self._in_engine:
            with clock.timing(Work.UPDATE):
                fits.each(Fit.look_ahead)
        clock.staging.defer(clock.lap(), count)
        return count

    def _stageable(self, growth: Growth, entry: Entry) -> int:
        """The nodes of this step and of the like ones that follow it in the entry and the panel."""
        count, enough = growth.count, min(PANEL, self._memory.panel)
        for later in entry.remaining:
            if not isinstance(later, Growth) or later.candidates or later.style != growth.style:
                break
            if count >= enough or count + later.count > len(self._panel):
                break
            count += later.count
        return count
