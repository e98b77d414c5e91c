"""A node's style: the settings by which it is drawn, and how the steps of a run change them."""

from dataclasses import dataclass, field, replace

from elmctl.nodes.relevance import Relevance

# With this init nothing is random: node i reads input i alone, cyclically.
IDENTITY_INIT = "identity"
# With this init the nodes point along a linear fit to the targets.
FITTED_INIT = "fitted"
# With this init the nodes are the hidden units of a network that gradient descent has trained.
TRAINED_INIT = "trained"
# The nodes of these inits get their weights from the targets, and not at random.
LEARNT_INITS = (FITTED_INIT, TRAINED_INIT)
# This is the activation list of box nodes, which cannot share a list with another activation.
BOX_ACTIVATION = ("box",)

# Gains pair the names of kinds of node with the factors on their outputs.
Gains = tuple[tuple[str, float], ...]
# Style changes map the names of fields of `NodeStyle` to new values.
StyleChanges = dict[str, float | str | tuple[str, ...] | tuple[Relevance, ...] | Gains]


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
    trees
        The name of the kind of trees that propose boxes.
    gains
        The factors on the outputs of each kind of node, which give the kind a ridge of its own.
    first_box
        The offset between the ids of box nodes and the boxes that the trees propose: node i gets
        box number `i - first_box`.
    trained_ids
        For trained nodes, the ids of all that are trained together.
    """

    activation: tuple[str, ...]
    init: str
    weight_scale: float
    box_height: float
    relevance: tuple[Relevance, ...] = field(default=(), hash=False)
    trees: str = "shallow"
    gains: Gains = ()
    first_box: int = 0
    trained_ids: range = range(0)

    @property
    def kind(self) -> str:
        """The name of this kind of node, such as "box", "laplace+rbf" or "trained tanh"."""
        name = "+".join(self.activation)
        if self.activation != BOX_ACTIVATION and self.init in LEARNT_INITS:
            return f"{self.init} {name}"
        return name

    @property
    def gain(self) -> float:
        """The factor on the outputs of this kind of node."""
        return dict(self.gains).get(self.kind, 1.0)

    @property
    def is_trained(self) -> bool:
        """Whether the weights come from gradient descent. Boxes have none, whatever their init."""
        return self.init == TRAINED_INIT and self.activation != BOX_ACTIVATION

    @property
    def is_random(self) -> bool:
        """Whether the weights are drawn at random, as opposed to fixed or fitted to the targets."""
        return self.init != IDENTITY_INIT and not self.sees_targets

    @property
    def sees_targets(self) -> bool:
        """Whether the nodes come from a fit, from training or from trees, which use targets."""
        return self.init in LEARNT_INITS or self.activation == BOX_ACTIVATION

    def with_changes(self, changes: StyleChanges) -> "NodeStyle":
        """Return a copy of these settings with new values for the fields named in `changes`."""
        return replace(self, **changes)  # type: ignore[arg-type]

    def with_tuned_changes(self, changes: StyleChanges) -> "NodeStyle":
        """Return a copy of these node settings with the changes that a tuning step chose.

        Nodes whose weights are not random take only a new box height, relevance and gains. They
        keep their activation, init and weight scale.
        """
        if not self.is_random:
            taken = ("box_height", "relevance", "gains")
            changes = {key: changes[key] for key in taken if key in changes}
        return self.with_changes(changes)


@dataclass(frozen=True)
class DrawCounts:
    """How many nodes a run has drawn so far, and how many of them were boxes.

    Boxes are counted apart because trees propose the best ones first. New box nodes must go on
    with the next unused box, however many other nodes were drawn in between.
    """

    nodes: int = 0
    boxes: int = 0

    def next_style(self, default: NodeStyle, changes: StyleChanges, entry_ids: range) -> NodeStyle:
        """Return the settings for the next nodes to be drawn: `default` with `changes` applied.

        For box nodes, `first_box` is set so that the next id gets the first unused box. Trained
        nodes are trained together with all others of their schedule entry, whose ids are
        `entry_ids` if the next id is counted as 0.
        """
        style = default.with_changes(changes)
        if style.activation == BOX_ACTIVATION:
            return replace(style, first_box=self.nodes - self.boxes)
        if style.is_trained:
            ids = range(self.nodes + entry_ids.start, self.nodes + entry_ids.stop)
            return replace(style, trained_ids=ids)
        return style

    def after_drawing(self, style: NodeStyle, count: int) -> "DrawCounts":
        """Return the counts as they stand after `count` more nodes are drawn with `style`."""
        new_boxes = count if style.activation == BOX_ACTIVATION else 0
        return DrawCounts(self.nodes + count, self.boxes + new_boxes)
