"""Drawing the parameters of hidden nodes.

A node depends only on the seed, its id, its style and the training rows. It can therefore be drawn
again at any time and in any order, which is how runs are resumed and tuned.

The constants here and the order of the random draws are part of what a seed means: changing them
changes users' results.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from math import ceil
from typing import Protocol

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.errors import InputError
from elmctl.nodes.kinds import NODE_KINDS
from elmctl.nodes.kinds.box import no_conditions
from elmctl.nodes.layer import NO_ANCHOR, HiddenLayer
from elmctl.nodes.linear_fit import LinearFit
from elmctl.nodes.relevance import Relevance, effective_input_count, input_relevance
from elmctl.nodes.sample import (
    LARGE_SAMPLE_ROWS,
    SAMPLE_ROWS,
    Sample,
    large_sample_rows,
    robust_column_means,
)
from elmctl.nodes.style import BOX_ACTIVATION, FITTED_INIT, IDENTITY_INIT, NodeStyle
from elmctl.nodes.trained import MAX_NETWORK_NODES, train_nodes, untrainable_complaint
from elmctl.nodes.trees import BOOSTING, Box, proposed_boxes
from elmctl.nodes.warp import Warp
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.storage.paged import Paged

# Nodes are drawn in blocks of this many consecutive ids, with a random generator for each block.
BLOCK_NODES = 64
# Drawing nodes looks at no more than this many training rows, which are called the anchors.
MAX_ANCHORS = 16_384
# A node's mean output, which becomes its shift, is estimated on this many rows.
SHIFT_ROWS = 128
# The relevance of the inputs is measured on this many rows.
RELEVANCE_ROWS = 500


class NodeTrainingData(Protocol):
    """The arrays of the training rows that drawing nodes reads. They may be on disk."""

    @property
    def inputs(self) -> Paged: ...
    @property
    def targets(self) -> Paged: ...
    @property
    def weights(self) -> Paged | None: ...


def choose_anchor_rows(seed: int, rows: int) -> Ints:
    """Choose the training rows that nodes are placed on and fitted to.

    The result holds up to `MAX_ANCHORS` row numbers below `rows`, in random order. No row occurs
    twice, because two radial nodes that are centred on the same row are nearly duplicates.
    """
    random = seeded_generator(seed, RandomStream.ANCHORS)
    return random.choice(rows, min(rows, MAX_ANCHORS), replace=False)


def choose_large_sample(seed: int, rows: int) -> Ints:
    """Choose the training rows that deep trees and trained nodes may see, in random order."""
    random = seeded_generator(seed, RandomStream.LARGE_SAMPLE)
    return random.choice(rows, min(rows, LARGE_SAMPLE_ROWS), replace=False)


class NodeSource:
    """Draws hidden nodes by id, always with the same result for the same id and style.

    A style holds the settings to draw with, such as the activation, init and scale.

    Parameters
    ----------
    seed
        The seed of the run.
    rows
        The training rows.
    anchors
        The numbers of the rows that this source may look at, in random order.
    centred
        Whether to shift each node's output to a mean near zero, which needs a model with an
        intercept.
    fit
        The index of this source's entry in `NodeStyle.relevance`: 0 for the main fit, and 1 + k
        for fold k.
    large_sample
        The rows that deep trees and trained nodes learn from, likewise. They default to `anchors`.
    """

    def __init__(
        self,
        seed: int,
        rows: NodeTrainingData,
        anchors: Ints,
        centred: bool,
        fit: int = 0,
        large_sample: Ints | None = None,
    ) -> None:
        self._seed = seed
        self._rows = rows
        self._inputs = rows.inputs
        self._anchors = anchors
        self._centred = centred
        self._fit_index = fit
        self._large_sample = anchors if large_sample is None else large_sample
        # For each kind of trees, these are the boxes proposed so far, and those still to come.
        self._boxes: dict[str, tuple[list[Box], Iterator[Box]]] = {}
        # These are the weights and biases of trained nodes, by their activations and their ids.
        self._trained: dict[tuple[tuple[str, ...], range], tuple[Floats, Floats]] = {}
        # This cache has at most one entry, for the relevance that was used last.
        self._linear_fits: dict[tuple[Relevance, ...], LinearFit] = {}

    def draw(self, ids: Ints, style: NodeStyle) -> HiddenLayer:
        """Return the nodes with these ascending ids, all with one activation list, init and scale.

        If the model has an intercept, each node's output is shifted to a mean near zero.
        """
        if style.activation == BOX_ACTIVATION:
            layer = self._draw_boxes(ids, style)
        elif style.is_trained:
            layer = self._draw_trained(ids, style)
        else:
            layer = self._draw_from_blocks(ids, style)
        if self._centred:
            layer = replace(layer, shifts=robust_column_means(layer.outputs(self._shift_inputs)))
        return layer.scaled(np.full(len(ids), style.gain))

    def draw_mixed(self, ids: Ints, styles: Sequence[NodeStyle]) -> HiddenLayer:
        """Return a layer whose i-th node has the id `ids[i]` and the settings `styles[i]`.

        Those settings include the activation, init and scale. Unlike with `draw`, the ids may come
        in any order.
        """
        layers = []
        positions_by_style = []
        for style in dict.fromkeys(styles):
            positions = np.flatnonzero([other == style for other in styles])
            positions = positions[np.argsort(ids[positions])]
            layers.append(self.draw(ids[positions], style))
            positions_by_style.append(positions)
        requested_order = np.argsort(np.concatenate(positions_by_style))
        return HiddenLayer.concatenate(layers)[requested_order]

    def measure_relevance(self, layer: HiddenLayer, output_weights: Floats) -> Relevance:
        """Measure how much each input matters to a model, on a sample of the training rows.

        The model consists of the hidden `layer` and its (nodes, outputs) `output_weights`. The
        result has a number for each input, and their mean is about 1.
        """
        inputs = self._inputs[self._anchors[:RELEVANCE_ROWS]]
        random = seeded_generator(self._seed, RandomStream.RELEVANCE)
        return input_relevance(layer, output_weights, inputs, random)

    @cached_property
    def _shift_inputs(self) -> Floats:
        """The inputs of the few rows on which each node's mean output is estimated."""
        return self._inputs[self._anchors[:SHIFT_ROWS]]

    @property
    def _input_count(self) -> int:
        return self._shift_inputs.shape[1]

    @cached_property
    def _warp(self) -> Warp:
        """The rank-based transform of the inputs that laplace nodes use, learnt from a sample."""
        return Warp.from_inputs(self._inputs[self._anchors])

    def _first_boxes(self, trees: str, count: int) -> list[Box]:
        """Return at least `count` boxes of this kind of trees, unless the trees run out of them."""
        if trees not in self._boxes:
            boosting = BOOSTING[trees]
            sample = self._read_sample(is_large=boosting.max_rows > SAMPLE_ROWS)
            random = seeded_generator(self._seed, RandomStream.TREES)
            self._boxes[trees] = ([], proposed_boxes(sample, boosting, random))
        boxes, stream = self._boxes[trees]
        boxes += islice(stream, max(0, count - len(boxes)))
        return boxes

    def _read_sample(self, is_large: bool) -> Sample:
        """Read the small or the large random sample of training rows. Unweighted rows weigh 1."""
        rows = self._rows
        sampled = self._anchors[:SAMPLE_ROWS]
        if is_large:
            cells_per_row = self._input_count + rows.targets[:1].shape[1]
            sampled = self._large_sample[: large_sample_rows(cells_per_row)]
        weights = np.ones(len(sampled)) if rows.weights is None else rows.weights[sampled]
        return Sample(rows.inputs[sampled], rows.targets[sampled], weights)

    def _linear_fit(self, style: NodeStyle, input_scales: Floats | float) -> LinearFit:
        """Return a ridge regression of the targets on the inputs, on a sample of training rows.

        It is cached until `style.relevance`, which says how much each input matters, changes.
        `input_scales` must be the factors on the inputs that follow from that relevance.
        """
        if style.relevance not in self._linear_fits:
            fit = LinearFit.from_sample(self._read_sample(is_large=False), input_scales)
            self._linear_fits = {style.relevance: fit}
        return self._linear_fits[style.relevance]

    def _draw_boxes(self, ids: Ints, style: NodeStyle) -> HiddenLayer:
        """Return box nodes for these ascending ids, growing more trees if more boxes are needed.

        A box is a region that a tree's branch marks out, and its node puts out a constant there.
        The node with id i gets box number `i - style.first_box`. If the trees run out of new boxes,
        the remaining nodes have no conditions and always put out 0.
        """
        box_numbers = ids - style.first_box
        boxes = self._first_boxes(style.trees, box_numbers[-1] + 1)
        has_box = box_numbers < len(boxes)
        conditions = no_conditions(len(ids))
        for position, box_number in enumerate(box_numbers[has_box].tolist()):
            box = boxes[box_number]
            conditions[position, : len(box)] = list(box)
        layer = HiddenLayer.from_weights(
            ids,
            activations=np.repeat(BOX_ACTIVATION, len(ids)),
            weights=np.zeros((len(ids), self._input_count)),
            biases=np.where(has_box, style.box_height, 0.0),
        )
        return replace(layer, conditions=conditions)

    def _draw_trained(self, ids: Ints, style: NodeStyle) -> HiddenLayer:
        """Return trained nodes for these ascending ids, training their networks if need be.

        The ids in `style.trained_ids` are shared evenly among as few networks as can hold them.
        """
        if complaint := untrainable_complaint(style.activation):
            raise InputError(f"init {complaint}")
        all_ids = style.trained_ids
        width = ceil(len(all_ids) / ceil(len(all_ids) / MAX_NETWORK_NODES))
        networks, units = np.divmod(ids - all_ids.start, width)
        weights = np.empty((len(ids), self._input_count))
        biases = np.empty(len(ids))
        for network in np.unique(networks).tolist():
            network_ids = all_ids[network * width : (network + 1) * width]
            key = (style.activation, network_ids)
            if key not in self._trained:
                random = seeded_generator(self._seed, RandomStream.TRAINED_NODES, network_ids.start)
                sample = self._read_sample(is_large=True)
                self._trained[key] = train_nodes(sample, style.activation, len(network_ids), random)
            network_weights, network_biases = self._trained[key]
            is_in_network = networks == network
            weights[is_in_network] = network_weights[units[is_in_network]]
            biases[is_in_network] = network_biases[units[is_in_network]]
        activations = np.array(style.activation)[units % len(style.activation)]
        return HiddenLayer.from_weights(ids, activations, weights, biases)

    def _draw_from_blocks(self, ids: Ints, style: NodeStyle) -> HiddenLayer:
        """Draw every block of nodes that holds one of these ascending ids, and keep those nodes.

        Drawing whole blocks makes a node independent of which other ids are asked for.
        """
        block_numbers = ids // BLOCK_NODES
        layers = []
        for block_number in np.unique(block_numbers):
            positions_in_block = ids[block_numbers == block_number] % BLOCK_NODES
            layers.append(self._draw_block(int(block_number), style)[positions_in_block])
        return HiddenLayer.concatenate(layers)

    def _draw_block(self, block_number: int, style: NodeStyle) -> HiddenLayer:
        """Draw the `BLOCK_NODES` consecutive nodes whose ids start at block_number * BLOCK_NODES.

        `style` holds the settings to draw with. The nodes take its activations in turn, and each
        gets the next of the randomly chosen training rows as its anchor. A radial node is centred
        on its anchor row and has no bias.
        """
        random = seeded_generator(self._seed, RandomStream.NODES, block_number)
        ids = block_number * BLOCK_NODES + np.arange(BLOCK_NODES)
        anchors = self._anchors[ids % len(self._anchors)]
        anchor_inputs = self._inputs[anchors]
        kinds = [NODE_KINDS[name] for name in style.activation]
        kind_of_node = ids % len(kinds)
        is_radial = np.array([kind.radial for kind in kinds])[kind_of_node]
        weights, biases = self._draw_weights_and_biases(
            random, ids, style, anchor_inputs, is_radial
        )
        return HiddenLayer(
            ids=ids,
            activations=np.array(style.activation)[kind_of_node],
            weights=weights * style.weight_scale,
            centres=np.where(is_radial[:, None], anchor_inputs, 0.0),
            biases=np.where(is_radial, 0.0, biases * style.weight_scale),
            gains=np.ones(BLOCK_NODES),
            shifts=np.zeros(BLOCK_NODES),
            anchors=np.where(is_radial, anchors, NO_ANCHOR),
            conditions=no_conditions(BLOCK_NODES),
            warp=self._warp if any(kind.warped for kind in kinds) else None,
        )

    def _draw_weights_and_biases(
        self,
        random: np.random.Generator,
        ids: Ints,
        style: NodeStyle,
        anchor_inputs: Floats,
        is_radial: Bools,
    ) -> tuple[Floats, Floats]:
        """Return the input weights and biases of one block of nodes, as `style.init` prescribes.

        `anchor_inputs` holds a training row for each node, and has the (nodes, inputs) shape of
        the weights. If `style.relevance` says how much each input matters, those that matter more
        get larger weights. `style.weight_scale` is left for the caller to apply.
        """
        shape = anchor_inputs.shape
        input_count = shape[1]
        relevance = np.array(style.relevance[self._fit_index]) if style.relevance else None
        input_scales = 1.0 if relevance is None else np.sqrt(relevance)
        if style.init == "uniform":
            weights = random.uniform(-1, 1, shape) * input_scales
            biases = random.uniform(-1, 1, BLOCK_NODES)
        elif style.init == "normal":
            weights = random.standard_normal(shape) / np.sqrt(input_count) * input_scales
            biases = random.standard_normal(BLOCK_NODES)
        elif style.init == IDENTITY_INIT:
            reads_input = ids[:, None] % input_count == np.arange(input_count)
            weights = np.where(reads_input, input_scales, 0.0)
            biases = np.zeros(BLOCK_NODES)
        elif style.init == FITTED_INIT:
            fit = self._linear_fit(style, input_scales)
            output_of_node = ids % len(fit.directions)
            weights = fit.directions[output_of_node]
            biases = -random.uniform(fit.low[output_of_node], fit.high[output_of_node])
        else:  # This is the init "sparse".
            weights = _draw_sparse_weights(random, input_count, is_radial[:, None], relevance)
            # This bias makes weights . x + bias zero on the node's anchor row, so that the
            # activation bends where there is data.
            biases = -(weights * anchor_inputs).sum(axis=1)
        return weights, biases


def _draw_sparse_weights(
    random: np.random.Generator, input_count: int, is_radial: Bools, relevance: Floats | None
) -> Floats:
    """Draw (nodes, inputs) weights for a block of nodes that each read a random subset of inputs.

    The expected size of a subset is log-uniform between one input and all of them. Within the
    subset the weights point in a random direction, or are all alike for a radial node, and their
    vector has a random length around 1.

    Parameters
    ----------
    is_radial
        Which nodes are radial, of shape (nodes, 1).
    relevance
        If given, how much each input matters. Inputs that matter join more subsets, and have
        larger weights in them.
    """
    # A sparsity of 0 means all inputs, and a sparsity of 1 means about one input.
    sparsity = random.uniform(0, 1, (BLOCK_NODES, 1))
    # An input joins a node's subset if its ticket is below the node's threshold.
    tickets = random.uniform(0, 1, (BLOCK_NODES, input_count))
    directions = np.where(is_radial, 1.0, random.standard_normal((BLOCK_NODES, input_count)))
    if relevance is None:
        thresholds = float(input_count) ** -sparsity
    else:
        thresholds = effective_input_count(relevance) ** (1 - sparsity) / relevance.sum()
        tickets /= relevance
        directions *= relevance**0.25
    # The lowest ticket always wins, so that no subset is empty.
    is_in_subset = (tickets < thresholds) | (tickets == tickets.min(axis=1, keepdims=True))
    directions *= is_in_subset
    max_log_length = np.where(is_radial, 0.5, 1.0)
    lengths = np.exp(max_log_length * random.uniform(-1, 1, (BLOCK_NODES, 1)))
    return directions * (lengths / np.linalg.norm(directions, axis=1, keepdims=True))
