"""A whole network: a hidden layer with its linear read-out."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.layer import HiddenLayer
from elmctl.nodes.warp import Warp
from elmctl.storage.paged import Paged, row_slices
from elmctl.threads import run_in_lent_pool

# Predictions are computed in chunks of at most this many rows, and this many input values.
MAX_CHUNK_ROWS = 2048
MAX_CHUNK_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Network:
    """The function `layer.outputs(inputs) @ output_weights + intercept`.

    Attributes
    ----------
    layer
        The hidden nodes.
    output_weights
        The weights of the read-out, of shape (nodes, outputs).
    intercept
        The constant term of the read-out, of shape (outputs,).
    """

    layer: HiddenLayer
    output_weights: Floats
    intercept: Floats

    def outputs(self, inputs: Paged) -> Floats:
        """Return the (rows, outputs) predictions for encoded inputs, which may be on disk.

        The predictions are in the units of the targets, or are a score for each class. Overflow
        gives infinities or NaN without a warning.
        """
        input_count = self.layer.weights.shape[1]
        chunk_rows = min(MAX_CHUNK_ROWS, max(1, MAX_CHUNK_CELLS // input_count))
        outputs = np.empty((len(inputs), len(self.intercept)))

        def predict_chunk(rows: slice) -> None:
            sums = self.layer.weighted_sums(inputs[rows], self.output_weights)
            outputs[rows] = sums + self.intercept

        with np.errstate(all="ignore"):
            run_in_lent_pool(predict_chunk, list(row_slices(len(inputs), chunk_rows)))
        return outputs

    def as_stored(self) -> "Network":
        """Return an equivalent network in the form that is saved and exported.

        The nodes' shifts are folded into the intercept. Centres and warp knots are copies of
        training values, so those that no node uses are set to zero and are not disclosed.
        """
        layer = self.layer
        stored_layer = replace(
            layer,
            centres=np.where(layer.weights != 0, layer.centres, 0.0),
            shifts=np.zeros(len(layer)),
            warp=_warp_without_unused_inputs(layer),
        )
        intercept = self.intercept - layer.shifts @ self.output_weights
        return Network(stored_layer, self.output_weights, intercept)

    def without_gains(self) -> "Network":
        """Return an equivalent network whose nodes' gains are folded into the output weights.

        It predicts the same, but no longer knows its ridges, and so must not learn more rows.
        """
        gains = self.layer.gains
        weights = self.output_weights * gains[:, None]
        return Network(self.layer.scaled(1 / gains), weights, self.intercept)

    def scaled(self, factors: Floats) -> "Network":
        """Return a network whose i-th output is this network's, multiplied by `factors[i]`."""
        return Network(self.layer, self.output_weights * factors, self.intercept * factors)


def _warp_without_unused_inputs(layer: HiddenLayer) -> Warp | None:
    """Return the layer's warp with zeros for every input that no warped node reads.

    The result is None if no node of the layer needs a warp.
    """
    if layer.warp is None or not layer.has_warped_nodes:
        return None
    reads_input = [layer.weights[nodes] != 0 for kind, nodes in layer.by_kind() if kind.warped]
    is_read = np.vstack(reads_input).any(axis=0, keepdims=True).T
    return Warp(np.where(is_read, layer.warp.values, 0.0), np.where(is_read, layer.warp.ranks, 0.0))
