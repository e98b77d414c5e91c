"""Outputs for classes that no row has had yet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.model.fitted import FittedModel
from elmctl.model.uncertainty import Watch
from elmctl.nodes.network import Network
from elmctl.studies.update.state import UpdateState


def with_classes(
    model: FittedModel, state: UpdateState, labels: Sequence[str], weights: Mapping[str, float]
) -> tuple[FittedModel, UpdateState]:
    """Their targets have all been 0, and so are their sums and output weights.

    Where classes are weighted, one that has none of the `weights` gets that of the rarest.
    """

    def padded(by_class: Floats, value: float = 0.0) -> Floats:
        widths = [(0, 0)] * (by_class.ndim - 1) + [(0, len(labels))]
        return np.pad(by_class, widths, constant_values=value)

    network, encoding, calibration = model.network, model.encoding, model.calibration
    if calibration:
        offsets = tuple(padded(np.array(calibration.offsets)).tolist())
        calibration = calibration.model_copy(update={"offsets": offsets})
    model = replace(
        model,
        network=Network(network.layer, padded(network.output_weights), padded(network.intercept)),
        encoding=encoding.model_copy(update={"labels": (*(encoding.labels or ()), *labels)}),
        calibration=calibration,
    )
    sums, class_weights = state.sums, state.class_weights
    if class_weights is not None:
        rarest = class_weights.max()
        class_weights = np.append(class_weights, [weights.get(own, rarest) for own in labels])
    return model, replace(
        state,
        sums=replace(sums, target_means=padded(sums.target_means), cross=padded(sums.cross)),
        class_weights=class_weights,
        target_scales=padded(state.target_scales, 1.0),
        watch=Watch.anew(model, 0),
    )
