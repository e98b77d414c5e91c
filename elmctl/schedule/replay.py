"""Where a run stood after its recorded steps, worked out without any arithmetic on the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from elmctl.arrays import Ints
from elmctl.config.schema import Config, Grow
from elmctl.data.dataset import Dataset
from elmctl.engines import DIRECT, ENGINES
from elmctl.engines.equations import Removal
from elmctl.fitting.folds import Layout
from elmctl.fitting.fresh import fitted_network
from elmctl.model.fitted import Network
from elmctl.nodes.draw import NodeSource, NodeStyle
from elmctl.rows.workers import Workers
from elmctl.schedule.records import Step, parse_id_ranges


def model_style(config: Config) -> NodeStyle:
    return NodeStyle(config.model.activation, config.model.init, config.model.weight_scale)


def entry_style(entry: Grow, usual: NodeStyle) -> NodeStyle:
    return NodeStyle(
        entry.activation or usual.activation,
        entry.init or usual.init,
        entry.weight_scale or usual.weight_scale,
    )


@dataclass
class Standing:
    ids: list[Ints]  # by fit, in the order of its equations
    styles: dict[int, NodeStyle]  # by id
    usual_style: NodeStyle
    next_id: int
    last_step: Step

    @classmethod
    def after(cls, steps: Sequence[Step], config: Config) -> "Standing":
        fits = 1 + len(steps[0].fold_errors)
        standing = cls([np.arange(0)] * fits, {}, model_style(config), 0, steps[-1])
        for step in steps:
            entry = config.schedule[step.entry]
            changed = [parse_id_ranges(ids) for ids in (step.changed_ids, *step.fold_ids)]
            if isinstance(entry, Grow):
                standing._grow(entry, changed)
            elif step.tuned:
                standing._tune(step.tuned.changes)
            else:
                standing._prune(changed)
        return standing

    def _grow(self, entry: Grow, added: list[Ints]) -> None:
        self.ids = [np.append(own, new) for own, new in zip(self.ids, added, strict=True)]
        self.styles |= dict.fromkeys(
            np.concatenate(added).tolist(), entry_style(entry, self.usual_style)
        )
        self.next_id += entry.candidates or len(added[0])

    def _prune(self, removed: list[Ints]) -> None:
        self.ids = [
            own[Removal.of(np.flatnonzero(np.isin(own, gone)), len(own)).kept]
            for own, gone in zip(self.ids, removed, strict=True)
        ]

    def _tune(self, changes: dict[str, Any]) -> None:
        self.usual_style = self.usual_style.tuned(changes)
        live = np.unique(np.concatenate(self.ids)).tolist()
        self.styles = {node: self.styles[node].tuned(changes) for node in live}


@dataclass(frozen=True, eq=False)
class PastModel:
    """The model after a step of an earlier process. It is fitted again only if it is selected."""

    steps: Sequence[Step]
    number: int
    config: Config
    dataset: Dataset
    workers: Workers

    def networks(self) -> list[Network]:
        model = self.config.model
        standing = Standing.after(self.steps[: self.number], self.config)
        layout = Layout.of(self.dataset, model.intercept)
        source = NodeSource(self.config.seed, self.dataset.training.inputs, model.intercept)
        kind = DIRECT if ENGINES[model.engine].optimal else ENGINES[model.engine]
        networks = []
        for index, (view, ids) in enumerate(
            zip(layout.views, map(np.sort, standing.ids), strict=True)
        ):
            layer = source.draw_mixed(ids, [standing.styles[node] for node in ids.tolist()])
            usable = np.flatnonzero(~layout.barred(layer, index))
            layer = layer[usable] if len(usable) else layer
            networks.append(
                fitted_network(
                    layer, standing.last_step.ridge, layout.only(view), self.workers, kind
                )
            )
        return networks
