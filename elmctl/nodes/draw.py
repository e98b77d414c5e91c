"""Drawing nodes. Node i depends on the seed, i, its style and the training inputs alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.nodes.centring import centre_of
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.warp import Warp
from elmctl.randomness import Stream, generator
from elmctl.storage.paged import Paged

BATCH = 64  # consecutive ids that share a generator; part of what a seed means
MOST_ANCHORS = 16_384
SHIFT_ROWS = 128
UNDRAWN = "identity"  # the init whose node i passes on input i

StyleChanges = dict[str, float | str | tuple[str, ...]]  # new values for fields of a `NodeStyle`


@dataclass(frozen=True)
class NodeStyle:
    """How a node is drawn."""

    activation: tuple[str, ...]  # node i takes the i-th, cyclically
    init: str
    weight_scale: float

    def changed(self, changes: StyleChanges) -> "NodeStyle":
        return replace(self, **changes)  # type: ignore[arg-type]

    def tuned(self, changes: StyleChanges) -> "NodeStyle":
        """Nodes that pass on an input are not random, so there is nothing to redraw."""
        return self if self.init == UNDRAWN else self.changed(changes)


class NodeSource:
    def __init__(self, seed: int, training_inputs: Paged, centred: bool) -> None:
        self._seed = seed
        self._inputs = training_inputs
        self._centred = centred
        rows = len(training_inputs)
        # Without replacement: two radial nodes on one row would be near-twins.
        self._anchors = generator(seed, Stream.ANCHORS).choice(rows, min(rows, MOST_ANCHORS), False)

    def draw(self, ids: Ints, style: NodeStyle) -> HiddenLayer:
        """The nodes with these ids, which ascend."""
        batches = ids // BATCH
        layer = HiddenLayer.joined(
            [self._batch(int(n), style)[ids[batches == n] % BATCH] for n in np.unique(batches)]
        )
        if not self._centred:
            return layer
        return replace(layer, shifts=centre_of(layer.outputs(self._shift_rows)))

    def draw_mixed(self, ids: Ints, styles: Sequence[NodeStyle]) -> HiddenLayer:
        """The nodes with these ids, in any order, each in its own style."""
        layers, places = [], []
        for style in dict.fromkeys(styles):
            alike = np.flatnonzero([other == style for other in styles])
            places.append(alike[np.argsort(ids[alike])])
            layers.append(self.draw(ids[places[-1]], style))
        return HiddenLayer.joined(layers)[np.argsort(np.concatenate(places))]

    @cached_property
    def _shift_rows(self) -> Floats:
        return self._inputs[self._anchors[:SHIFT_ROWS]]

    @cached_property
    def _warp(self) -> Warp:
        return Warp.learn(self._inputs[self._anchors])

    def _batch(self, number: int, style: NodeStyle) -> HiddenLayer:
        random = generator(self._seed, Stream.NODES, number)
        ids = number * BATCH + np.arange(BATCH)
        rows = self._anchors[ids % len(self._anchors)]
        anchors = self._inputs[rows]
        kinds, turns = [NODE_KINDS[name] for name in style.activation], ids % len(style.activation)
        radial = np.array([kind.radial for kind in kinds])[turns]
        shape, inputs = anchors.shape, anchors.shape[1]
        if style.init == "uniform":
            weights, biases = random.uniform(-1, 1, shape), random.uniform(-1, 1, BATCH)
        elif style.init == "normal":
            weights = random.standard_normal(shape) / np.sqrt(inputs)
            biases = random.standard_normal(BATCH)
        elif style.init == UNDRAWN:
            weights = (ids[:, None] % inputs == np.arange(inputs)).astype(np.float64)
            biases = np.zeros(BATCH)
        else:
            weights = _sparse_weights(random, inputs, radial[:, None])
            biases = -(weights * anchors).sum(axis=1)  # the transition lies on a training row
        return HiddenLayer(
            ids=ids,
            activations=np.array(style.activation)[turns],
            weights=weights * style.weight_scale,
            centres=np.where(radial[:, None], anchors, 0.0),
            biases=np.where(radial, 0.0, biases * style.weight_scale),
            shifts=np.zeros(BATCH),
            anchors=np.where(radial, rows, -1),
            warp=self._warp if any(kind.warped for kind in kinds) else None,
        )


def _sparse_weights(random: np.random.Generator, inputs: int, radial: Bools) -> Floats:
    """Each node reads a random subset of the inputs, of a size log-uniform from one to all.

    Its weights are a random direction, or for a radial node all alike, of a length around 1.
    """
    share = float(inputs) ** -random.uniform(0, 1, (BATCH, 1))
    lots = random.uniform(0, 1, (BATCH, inputs))
    used = (lots < share) | (lots == lots.min(axis=1, keepdims=True))
    directions = np.where(radial, 1.0, random.standard_normal((BATCH, inputs))) * used
    lengths = np.exp(np.where(radial, 0.5, 1.0) * random.uniform(-1, 1, (BATCH, 1)))
    return directions * (lengths / np.linalg.norm(directions, axis=1, keepdims=True))
