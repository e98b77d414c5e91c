"""A node's style: the settings by which it is drawn, and how the steps of a run change them."""

from dataclasses import dataclass, field, replace

from elmctl.nodes.relevance import Relevance

# With this init nothing is random: node i reads input i alone, cyclically.
IDENTITY_INIT = "identity"
# With this init the nodes point along a linear fit to the targets.
FITTED_INIT = "fitted"
# This is the activation list of box nodes, which cannot share a list with another activation.
BOX_ACTIVATION = ("box",)

# Style changes map the names of fields of `NodeStyle` to new values.
StyleChanges = dict[str, float | str | tuple[str, ...] | tuple[Relevance, ...]]


@dataclass(frozen=True)
class NodeStyle:
    """The settings that, with the seed and the training rows, determine the node for each id.

    Attributes
    ----------
    activation
        Names of kinds of node, which the nodes take in turn by their ids.
    init
        The name of the method by which input weights and biases are drawn.
    weight_scale
        The factor on the input weights and biases.
    box_height
        What a box node puts out where its conditions hold.
    relevance
        How much each input matters: an entry for the main fit, and then one for each fold. If it
        is empty, all inputs are treated alike.
    first_box
        The offset between the ids of box nodes and the boxes that the trees propose: node i gets
        box number `i - first_box`.
    """

    activation: tuple[str, ...]
    init: str
    weight_scale: float
    box_height: float
    relevance: tuple[Relevance, ...] = field(default=(), hash=False)
    first_box: int = 0

    @property
    def is_random(self) -> bool:
        """Whether the weights are drawn at random, as opposed to fixed or fitted to the targets."""
        return self.init != IDENTITY_INIT and not self.sees_targets

    @property
    def sees_targets(self) -> bool:
        """Whether the nodes come from a linear fit or from trees, both of which use the targets."""
        return self.init == FITTED_INIT or self.activation == BOX_ACTIVATION

    def with_changes(self, changes: StyleChanges) -> "NodeStyle":
        """Return a copy of these settings with new values for the fields named in `changes`."""
        return replace(self, **changes)  # type: ignore[arg-type]

    def with_tuned_changes(self, changes: StyleChanges) -> "NodeStyle":
        """Return a copy of these node settings with the changes that a tuning step chose.

        Nodes whose weights are not random take only a new box height and relevance. They keep their
        activation, init and weight scale.
        """
        if not self.is_random:
            changes = {key: changes[key] for key in ("box_height", "relevance") if key in changes}
        return self.with_changes(changes)


@dataclass(frozen=True)
class DrawCounts:
    """How many nodes a run has drawn so far, and how many of them were boxes.

    Boxes are counted apart because trees propose the best ones first. New box nodes must go on
    with the next unused box, however many other nodes were drawn in between.
    """

    nodes: int = 0
    boxes: int = 0

    def next_style(self, default: NodeStyle, changes: StyleChanges) -> NodeStyle:
        """Return the settings for the next nodes to be drawn: `default` with `changes` applied.

        For box nodes, `first_box` is set so that the next id gets the first unused box.
        """
        style = default.with_changes(changes)
        if style.activation == BOX_ACTIVATION:
            return replace(style, first_box=self.nodes - self.boxes)
        return style

    def after_drawing(self, style: NodeStyle, count: int) -> "DrawCounts":
        """Return the counts as they stand after `count` more nodes are drawn with `style`."""
        new_boxes = count if style.activation == BOX_ACTIVATION else 0
        return DrawCounts(self.nodes + count, self.boxes + new_boxes)
