"""How nodes are drawn, and what a step may change of that."""

from dataclasses import dataclass, field, replace

from elmctl.nodes.relevance import Relevance

UNDRAWN = "identity"  # the init whose node i passes on input i
FITTED = "fitted"  # the init whose nodes point along a linear fit
BOXES = ("box",)  # the activation of box nodes, which share a list with no other

# New values for fields of a `NodeStyle`.
StyleChanges = dict[str, float | str | tuple[str, ...] | tuple[Relevance, ...]]


@dataclass(frozen=True)
class NodeStyle:
    activation: tuple[str, ...]  # node i takes the i-th, cyclically
    init: str
    weight_scale: float
    box_height: float
    relevance: tuple[Relevance, ...] = field(default=(), hash=False)  # by fit; none draws blindly
    first_box: int = 0  # for boxes: node i is box number i - first_box of its source

    @property
    def is_random(self) -> bool:
        return self.init != UNDRAWN and not self.sees_targets

    @property
    def sees_targets(self) -> bool:
        return self.init == FITTED or self.activation == BOXES

    def changed(self, changes: StyleChanges) -> "NodeStyle":
        return replace(self, **changes)  # type: ignore[arg-type]

    def tuned(self, changes: StyleChanges) -> "NodeStyle":
        """Nodes that are not random keep their activation, init and scale."""
        if not self.is_random:
            changes = {key: changes[key] for key in ("box_height", "relevance") if key in changes}
        return self.changed(changes)


@dataclass(frozen=True)
class Drawn:
    """The nodes drawn so far. Boxes are counted apart, since the first ones are the best."""

    nodes: int = 0
    boxes: int = 0

    def next_style(self, usual: NodeStyle, changes: StyleChanges) -> NodeStyle:
        style = usual.changed(changes)
        if style.activation == BOXES:
            return replace(style, first_box=self.nodes - self.boxes)
        return style

    def after(self, style: NodeStyle, count: int) -> "Drawn":
        boxes = count if style.activation == BOXES else 0
        return Drawn(self.nodes + count, self.boxes + boxes)
