"""A hidden layer with its read-out."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.layer import HiddenLayer
from elmctl.storage.paged import Paged, spans

CHUNK_CELLS = 4_000_000  # hidden outputs held at a time


@dataclass(frozen=True, eq=False)
class Network:
    layer: HiddenLayer
    output_weights: Floats  # (nodes, outputs)
    intercept: Floats  # (outputs,)

    def outputs(self, inputs: Paged) -> Floats:
        """In the targets' units, or a score for each class."""
        step = min(4096, max(1, CHUNK_CELLS // max(self.layer.weights.shape)))
        chunks = (inputs[span] for span in spans(len(inputs), step))
        with np.errstate(all="ignore"):
            return (
                np.vstack([self.layer.outputs(chunk) @ self.output_weights for chunk in chunks])
                + self.intercept
            )

    def unshifted(self) -> "Network":
        """The same function, with the layer's shifts taken into the intercept."""
        layer = replace(self.layer, shifts=np.zeros(len(self.layer)))
        intercept = self.intercept - self.layer.shifts @ self.output_weights
        return Network(layer, self.output_weights, intercept)
