"""What a model gives away about its training rows to whoever has its file."""

import numpy as np

from elmctl.model.fitted import FittedModel
from elmctl.text import counted


def disclosure(model: FittedModel) -> str:
    layer, summaries = model.network.layer, "column names, categories, medians and extremes"
    if len(layer.boxes):
        summaries += ", and the thresholds of its box nodes, each halfway between two values"
    radial = [nodes for kind, nodes in layer.by_kind() if kind.radial]
    if not radial:
        return f"the model holds no training row as such, but it does hold their {summaries}."
    used = layer.weights[np.concatenate(radial)] != 0
    return (
        f"the model holds training data. Each of its {counted(len(used), 'radial node')} has "
        f"inputs of one training row, {np.count_nonzero(used.all(axis=1)):,} of them all its "
        f"inputs, besides {summaries}. For a model without rows, run `elmctl init` with "
        "--set model.activation=relu --set model.init=normal."
    )
