"""A hidden layer with its read-out."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.warp import Warp
from elmctl.storage.paged import Paged, spans
from elmctl.threads import side_by_side

CHUNK_ROWS, CHUNK_CELLS = 2048, 2_000_000  # of inputs, at a time


@dataclass(frozen=True, eq=False)
class Network:
    layer: HiddenLayer
    output_weights: Floats  # (nodes, outputs)
    intercept: Floats  # (outputs,)

    def outputs(self, inputs: Paged) -> Floats:
        """In the targets' units, or a score for each class."""
        step = min(CHUNK_ROWS, max(1, CHUNK_CELLS // self.layer.weights.shape[1]))
        outputs = np.empty((len(inputs), len(self.intercept)))

        def fill(rows: slice) -> None:
            sums = self.layer.weighted_sums(inputs[rows], self.output_weights)
            outputs[rows] = sums + self.intercept

        with np.errstate(all="ignore"):
            side_by_side(fill, list(spans(len(inputs), step)))
        return outputs

    def as_stored(self) -> "Network":
        """The same function, with no shifts and with no training value that it does not use."""
        layer, used = self.layer, self.layer.weights != 0
        warp = None
        if layer.warp and layer.has_warped_nodes:
            warped = [used[nodes] for kind, nodes in layer.by_kind() if kind.warped]
            read = np.vstack(warped).any(axis=0, keepdims=True).T
            warp = Warp(
                np.where(read, layer.warp.values, 0.0), np.where(read, layer.warp.ranks, 0.0)
            )
        centres = np.where(used, layer.centres, 0.0)
        bare = replace(layer, centres=centres, shifts=np.zeros(len(layer)), warp=warp)
        intercept = self.intercept - layer.shifts @ self.output_weights
        return Network(bare, self.output_weights, intercept)

    def scaled(self, factors: Floats) -> "Network":
        """With each output multiplied by its factor."""
        return Network(self.layer, self.output_weights * factors, self.intercept * factors)
