"""Box nodes: the bias where all of a few conditions hold, and 0 elsewhere.

They are the rules of Friedman and Popescu (2008).
"""

from typing import ClassVar

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.conditions import UNUSED
from elmctl.nodes.kinds.protocol import ONNX_DOUBLE, Graph, Parameters, Tiles, tile_width


class Box:
    radial: ClassVar[bool] = False
    warped: ClassVar[bool] = False

    def tiles(self, nodes: Parameters, inputs: Floats) -> Tiles:
        columns = np.ascontiguousarray(inputs.T)
        read, thresholds, above = (nodes.conditions[key] for key in ("input", "threshold", "above"))

        def make(own: slice, out: Floats | None) -> Floats:
            inside = np.ones((len(read[own]), len(inputs)), dtype=bool)
            for place in range(read.shape[1]):
                boxes = np.flatnonzero(read[own, place] != UNUSED)
                if not len(boxes):
                    break
                at = own.start + boxes, place
                is_above = columns[read[at]] > thresholds[at][:, None]
                inside[boxes] &= is_above == above[at][:, None]
            return np.multiply(inside, nodes.biases[own, None], out=out)

        return Tiles(tile_width(len(inputs)), make)

    def slopes(self, nodes: Parameters, inputs: Floats, mix: Floats) -> Floats:
        return np.zeros_like(inputs)

    def onnx(self, graph: Graph, nodes: Parameters, inputs: str) -> str:
        inside = graph("Identity", nodes.biases)
        for own in nodes.conditions.T:
            unused = own["input"] == UNUSED
            values = graph("Gather", inputs, np.where(unused, 0, own["input"]), axis=1)
            is_above = graph("Greater", values, own["threshold"])
            holds = graph("Or", graph("Equal", is_above, own["above"]), unused)
            inside = graph("Mul", inside, graph("Cast", holds, to=ONNX_DOUBLE))
        return inside


BOX = Box()
