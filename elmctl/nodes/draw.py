"""Drawing nodes. Node i depends on the seed, i, its style and the training rows alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.nodes.centring import centre_of
from elmctl.nodes.conditions import no_conditions
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.linear_fit import LinearFit
from elmctl.nodes.relevance import Relevance, effective_inputs, input_relevance
from elmctl.nodes.sample import SAMPLE_ROWS, Sample
from elmctl.nodes.style import BOXES, FITTED, UNDRAWN, NodeStyle
from elmctl.nodes.trees import Box, proposed_boxes
from elmctl.nodes.warp import Warp
from elmctl.randomness import Stream, generator
from elmctl.storage.paged import Paged

# All of these are part of what a seed means.
BATCH = 64  # consecutive ids that share a generator
MOST_ANCHORS = 16_384
SHIFT_ROWS = 128
RELEVANCE_ROWS = 500


class TrainingRows(Protocol):
    @property
    def inputs(self) -> Paged: ...
    @property
    def targets(self) -> Paged: ...
    @property
    def weights(self) -> Paged | None: ...


def anchor_rows(seed: int, rows: int) -> Ints:
    """A sample in random order. Without replacement: radial nodes on one row are near-twins."""
    return generator(seed, Stream.ANCHORS).choice(rows, min(rows, MOST_ANCHORS), False)


class NodeSource:
    """It looks at the `anchors` among the rows, and at no others. `fit` picks the relevance."""

    def __init__(
        self, seed: int, rows: TrainingRows, anchors: Ints, centred: bool, fit: int = 0
    ) -> None:
        self._seed, self._rows, self._inputs = seed, rows, rows.inputs
        self._anchors, self._centred, self._fit = anchors, centred, fit
        self._boxes: list[Box] = []  # those proposed so far
        self._linear_fits: dict[tuple[Relevance, ...], LinearFit] = {}  # the latest

    def draw(self, ids: Ints, style: NodeStyle) -> HiddenLayer:
        """The nodes with these ids, which ascend."""
        if style.activation == BOXES:
            layer = self._box_nodes(ids, style)
        else:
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

    def relevance(self, layer: HiddenLayer, output_weights: Floats) -> Relevance:
        """Of each input to this model."""
        inputs = self._inputs[self._anchors[:RELEVANCE_ROWS]]
        random = generator(self._seed, Stream.RELEVANCE)
        return input_relevance(layer, output_weights, inputs, random)

    @cached_property
    def _shift_rows(self) -> Floats:
        return self._inputs[self._anchors[:SHIFT_ROWS]]

    @cached_property
    def _warp(self) -> Warp:
        return Warp.learn(self._inputs[self._anchors])

    @cached_property
    def _proposals(self) -> Iterator[Box]:
        return proposed_boxes(self._sample(), generator(self._seed, Stream.TREES))

    def _sample(self) -> Sample:
        rows, own = self._rows, self._anchors[:SAMPLE_ROWS]
        weights = np.ones(len(own)) if rows.weights is None else rows.weights[own]
        return Sample(rows.inputs[own], rows.targets[own], weights)

    def _linear_fit(self, style: NodeStyle, emphasis: Floats | float) -> LinearFit:
        if style.relevance not in self._linear_fits:
            self._linear_fits = {style.relevance: LinearFit.of(self._sample(), emphasis)}
        return self._linear_fits[style.relevance]

    def _box_nodes(self, ids: Ints, style: NodeStyle) -> HiddenLayer:
        """Where the rows have no more boxes to give, the nodes put out 0."""
        numbers = ids - style.first_box
        self._boxes += islice(self._proposals, max(0, numbers[-1] + 1 - len(self._boxes)))
        conditions, exists = no_conditions(len(ids)), numbers < len(self._boxes)
        for place, number in enumerate(numbers[exists].tolist()):
            box = self._boxes[number]
            conditions[place, : len(box)] = list(box)
        unused = np.zeros((len(ids), self._shift_rows.shape[1]))
        return HiddenLayer(
            ids=ids,
            activations=np.repeat(BOXES, len(ids)),
            weights=unused,
            centres=unused,
            biases=np.where(exists, style.box_height, 0.0),
            shifts=np.zeros(len(ids)),
            anchors=np.full(len(ids), -1),
            conditions=conditions,
        )

    def _batch(self, number: int, style: NodeStyle) -> HiddenLayer:
        random = generator(self._seed, Stream.NODES, number)
        ids = number * BATCH + np.arange(BATCH)
        rows = self._anchors[ids % len(self._anchors)]
        anchors = self._inputs[rows]
        kinds, turns = [NODE_KINDS[name] for name in style.activation], ids % len(style.activation)
        radial = np.array([kind.radial for kind in kinds])[turns]
        shape, inputs = anchors.shape, anchors.shape[1]
        relevance = np.array(style.relevance[self._fit]) if style.relevance else None
        emphasis = 1.0 if relevance is None else np.sqrt(relevance)
        if style.init == "uniform":
            weights, biases = random.uniform(-1, 1, shape) * emphasis, random.uniform(-1, 1, BATCH)
        elif style.init == "normal":
            weights = random.standard_normal(shape) / np.sqrt(inputs) * emphasis
            biases = random.standard_normal(BATCH)
        elif style.init == UNDRAWN:
            weights = (ids[:, None] % inputs == np.arange(inputs)) * emphasis
            biases = np.zeros(BATCH)
        elif style.init == FITTED:
            fit = self._linear_fit(style, emphasis)
            outputs = ids % len(fit.directions)
            weights = fit.directions[outputs]
            biases = -random.uniform(fit.low[outputs], fit.high[outputs])
        else:
            weights = _sparse_weights(random, inputs, radial[:, None], relevance)
            biases = -(weights * anchors).sum(axis=1)  # the transition lies on a training row
        return HiddenLayer(
            ids=ids,
            activations=np.array(style.activation)[turns],
            weights=weights * style.weight_scale,
            centres=np.where(radial[:, None], anchors, 0.0),
            biases=np.where(radial, 0.0, biases * style.weight_scale),
            shifts=np.zeros(BATCH),
            anchors=np.where(radial, rows, -1),
            conditions=no_conditions(BATCH),
            warp=self._warp if any(kind.warped for kind in kinds) else None,
        )


def _sparse_weights(
    random: np.random.Generator, inputs: int, radial: Bools, relevance: Floats | None
) -> Floats:
    """Each node reads a random subset of the inputs, of a size log-uniform from one to all.

    Its weights are a random direction, or for a radial node all alike, of a length around 1.
    With a `relevance`, the inputs that matter join more subsets and weigh more in them.
    """
    breadth = random.uniform(0, 1, (BATCH, 1))
    lots = random.uniform(0, 1, (BATCH, inputs))
    directions = np.where(radial, 1.0, random.standard_normal((BATCH, inputs)))
    share = float(inputs) ** -breadth
    if relevance is not None:
        share = effective_inputs(relevance) ** (1 - breadth) / relevance.sum()
        lots /= relevance
        directions *= relevance**0.25
    directions *= (lots < share) | (lots == lots.min(axis=1, keepdims=True))
    lengths = np.exp(np.where(radial, 0.5, 1.0) * random.uniform(-1, 1, (BATCH, 1)))
    return directions * (lengths / np.linalg.norm(directions, axis=1, keepdims=True))
