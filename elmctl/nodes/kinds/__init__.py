"""The kinds of hidden node, by the names that the config key `activation` gives them."""

from elmctl.nodes.kinds.additive import GAUSSIAN, HARDLIM, LINEAR, RELU, SIGMOID, SINE, TANH
from elmctl.nodes.kinds.box import BOX
from elmctl.nodes.kinds.protocol import NodeKind
from elmctl.nodes.kinds.radial import LAPLACE, RBF

NODE_KINDS: dict[str, NodeKind] = {
    "linear": LINEAR,
    "sigmoid": SIGMOID,
    "gaussian": GAUSSIAN,
    "tanh": TANH,
    "relu": RELU,
    "sine": SINE,
    "hardlim": HARDLIM,
    "rbf": RBF,
    "laplace": LAPLACE,
    "box": BOX,
}
