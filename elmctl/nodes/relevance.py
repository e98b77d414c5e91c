"""Measuring how much each input matters to a model, so that new nodes can favour those inputs.

The method is the diagonal form of recursive feature machines (Radhakrishnan et al. 2024).
"""

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.layer import HiddenLayer

# This is added to every relevance, so that no input is shut out for good.
RELEVANCE_FLOOR = 0.02

# A relevance has a positive number for each input. Their mean is about 1.
Relevance = tuple[float, ...]


def input_relevance(
    layer: HiddenLayer, output_weights: Floats, inputs: Floats, random: np.random.Generator
) -> Relevance:
    """Measure how strongly a model's outputs respond to each input.

    Parameters
    ----------
    layer, output_weights
        The model: its hidden nodes, and its read-out of shape (nodes, outputs).
    inputs
        The rows to measure on, of shape (rows, inputs).
    random
        The source of the random signs by which several outputs are combined.

    Returns
    -------
    Relevance
        For each input, the root mean square of the model's slope per standard deviation of that
        input, scaled to a mean of about 1. All are 1 if the model is flat or its slopes overflow.
    """
    # Summing the outputs with random signs estimates the sum of their squared slopes, at the cost
    # of a single output.
    signs = random.choice([-1.0, 1.0], (len(inputs), output_weights.shape[1]))
    node_weights = signs @ output_weights.T * layer.gains
    slopes = np.zeros_like(inputs)
    for kind, positions in layer.by_kind():
        slopes += kind.slopes(layer.parameters(positions), inputs, node_weights[:, positions])
    rms_slopes = np.sqrt(np.mean(slopes**2, axis=0))
    if not 0 < rms_slopes.mean() < np.inf:
        return (1.0,) * len(rms_slopes)
    # Rounding keeps the nodes independent of the order in which the rows were summed.
    return tuple(np.round(rms_slopes / rms_slopes.mean() + RELEVANCE_FLOOR, 2).tolist())


def effective_input_count(relevance: Floats) -> float:
    """Return how many inputs matter in effect: the exponential of the relevances' entropy.

    It is n for n inputs of equal relevance, and near 1 when a single input dominates.
    """
    shares = relevance / relevance.sum()
    return float(np.exp(-shares @ np.log(shares)))
