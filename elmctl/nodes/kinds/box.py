"""Box nodes, which put out a constant where a few conditions all hold, and 0 elsewhere.

A condition says that one input is above a threshold, or that it is not. Boxes are the rules of
Friedman and Popescu (2008).
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from elmctl.arrays import Floats
from elmctl.nodes.kinds.protocol import (
    ONNX_DOUBLE,
    Graph,
    NodeParameters,
    Tiles,
    tile_width_for_cache,
)

# A box has places for this many conditions. The number is part of the model file's format.
MAX_CONDITIONS = 8
# This input number marks a place that holds no condition. Such places come after the used ones.
UNUSED_INPUT = -1

CONDITION_DTYPE = np.dtype([("input", "<i8"), ("threshold", "<f8"), ("above", "?")])
# Conditions are an array of `CONDITION_DTYPE`, with `MAX_CONDITIONS` entries for each node.
Conditions = NDArray[Any]


def no_conditions(nodes: int) -> Conditions:
    """Return an array of conditions for this number of nodes, with every place unused."""
    unused_place = np.array((UNUSED_INPUT, 0.0, False), CONDITION_DTYPE)
    return np.full((nodes, MAX_CONDITIONS), unused_place)


class BoxKind:
    """The kind of node that puts out its bias where all its conditions hold, and 0 elsewhere."""

    radial: ClassVar[bool] = False
    warped: ClassVar[bool] = False

    def tiles(self, nodes: NodeParameters, inputs: Floats) -> Tiles:
        """Prepare to compute the boxes' outputs on these rows, for a few boxes at a time."""
        columns = np.ascontiguousarray(inputs.T)
        input_numbers = nodes.conditions["input"]
        thresholds = nodes.conditions["threshold"]
        must_be_above = nodes.conditions["above"]

        def compute(tile_nodes: slice, out: Floats | None) -> Floats:
            """Return the (nodes, rows) outputs of a slice of the boxes, in `out` if it is given."""
            heights = nodes.biases[tile_nodes, None]
            is_inside = np.ones((len(heights), len(inputs)), dtype=bool)
            # Each round tests one condition of every box that has so many conditions.
            for place in range(input_numbers.shape[1]):
                boxes_in_tile = np.flatnonzero(input_numbers[tile_nodes, place] != UNUSED_INPUT)
                if len(boxes_in_tile) == 0:
                    break
                boxes = tile_nodes.start + boxes_in_tile
                is_above = columns[input_numbers[boxes, place]] > thresholds[boxes, place, None]
                is_inside[boxes_in_tile] &= is_above == must_be_above[boxes, place, None]
            return np.multiply(is_inside, heights, out=out)

        return Tiles(tile_width_for_cache(len(inputs)), compute)

    def slopes(self, nodes: NodeParameters, inputs: Floats, node_weights: Floats) -> Floats:
        """Return a gradient of zero, since a box is flat everywhere but at its edges."""
        return np.zeros_like(inputs)

    def onnx(self, graph: Graph, nodes: NodeParameters, inputs: str) -> str:
        """Add operators for the boxes' outputs to an ONNX graph, and return the result's name.

        Each box's height is multiplied by a 0 or 1 for each of its conditions.
        """
        outputs = graph("Identity", nodes.biases)
        # Each round takes one condition of every box. An unused place always holds.
        for conditions in nodes.conditions.T:
            is_unused = conditions["input"] == UNUSED_INPUT
            values = graph("Gather", inputs, np.where(is_unused, 0, conditions["input"]), axis=1)
            is_above = graph("Greater", values, conditions["threshold"])
            holds = graph("Or", graph("Equal", is_above, conditions["above"]), is_unused)
            outputs = graph("Mul", outputs, graph("Cast", holds, to=ONNX_DOUBLE))
        return outputs


BOX = BoxKind()
