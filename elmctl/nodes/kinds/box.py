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
ALL_BITS = 0xFF

CONDITION_DTYPE = np.dtype([("input", "<i8"), ("threshold", "<f8"), ("above", "?")])
# Conditions are an array of `CONDITION_DTYPE`, with `MAX_CONDITIONS` entries for each node.
Conditions = NDArray[Any]


def no_conditions(nodes: int) -> Conditions:
    """Return an array of conditions for this number of nodes, with every place unused."""
    unused_place = np.array((UNUSED_INPUT, 0.0, False), CONDITION_DTYPE)
    return np.full((nodes, MAX_CONDITIONS), unused_place)


def _pack_rows_inside(conditions: Conditions, inputs: Floats) -> NDArray[np.uint8]:
    """Return for each box a bit for each row, which says whether all its conditions hold there.

    The boxes of a tree share most of their cuts, so each distinct cut is tested only once.
    """
    is_used = conditions["input"] != UNUSED_INPUT
    used = conditions[is_used]
    # As a complex number, a cut is one value that numpy can sort.
    cuts, cut_numbers = np.unique(used["input"] + 1j * used["threshold"], return_inverse=True)
    cut_inputs = cuts.real.astype(int)
    columns = np.ascontiguousarray(inputs.T)
    byte_count = (len(inputs) + 7) // 8
    # The last row of this table stands for an unused place, which every row passes.
    is_above = np.full((len(cuts) + 1, byte_count), ALL_BITS, np.uint8)
    width = tile_width_for_cache(len(inputs))
    for start in range(0, len(cuts), width):
        tile = slice(start, min(start + width, len(cuts)))
        is_above[tile] = np.packbits(columns[cut_inputs[tile]] > cuts.imag[tile, None], axis=1)

    table_rows = np.full(conditions.shape, len(cuts))
    table_rows[is_used] = cut_numbers
    flips = np.where(is_used & ~conditions["above"], ALL_BITS, 0).astype(np.uint8)
    is_inside = np.full((len(conditions), byte_count), ALL_BITS, np.uint8)
    for place in np.flatnonzero(is_used.any(axis=0)):
        is_inside &= is_above[table_rows[:, place]] ^ flips[:, place, None]
    return is_inside


class BoxKind:
    """The kind of node that puts out its bias where all its conditions hold, and 0 elsewhere."""

    radial: ClassVar[bool] = False
    warped: ClassVar[bool] = False

    def tiles(self, nodes: NodeParameters, inputs: Floats) -> Tiles:
        """Prepare to compute the boxes' outputs on these rows, for a few boxes at a time."""
        row_count = len(inputs)
        packed_rows = _pack_rows_inside(nodes.conditions, inputs)

        def compute(tile_nodes: slice, out: Floats | None) -> Floats:
            """Return the (nodes, rows) outputs of a slice of the boxes, in `out` if it is given."""
            is_inside = np.unpackbits(packed_rows[tile_nodes], axis=1, count=row_count)
            tile = np.empty(is_inside.shape) if out is None else out
            # Converting first is quicker than a product of mixed types.
            tile[:] = is_inside
            tile *= nodes.biases[tile_nodes, None]
            return tile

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
