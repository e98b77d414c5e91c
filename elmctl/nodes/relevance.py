"""How much each input matters to a model, and drawing nodes accordingly.

It is the diagonal form of recursive feature machines (Radhakrishnan et al. 2024).
"""

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.layer import HiddenLayer

FLOOR = 0.02  # so that no input is shut out for good

Relevance = tuple[float, ...]  # by input, with a mean of about 1


def input_relevance(
    layer: HiddenLayer, output_weights: Floats, inputs: Floats, random: np.random.Generator
) -> Relevance:
    """The root mean square of the model's slope per standard deviation of each input."""
    # Random signs stand in for a sum over the outputs, at the cost of one.
    mix = random.choice([-1.0, 1.0], (len(inputs), output_weights.shape[1])) @ output_weights.T
    slopes = np.zeros_like(inputs)
    for kind, nodes in layer.by_kind():
        slopes += kind.slopes(layer.parameters(nodes), inputs, mix[:, nodes])
    sizes = np.sqrt(np.mean(slopes**2, axis=0))
    if not 0 < sizes.mean() < np.inf:
        return (1.0,) * len(sizes)
    # Rounded, so that the nodes do not depend on the order in which rows were summed.
    return tuple(np.round(sizes / sizes.mean() + FLOOR, 2).tolist())


def effective_inputs(relevance: Floats) -> float:
    """e to the entropy: as many inputs of equal relevance would be as hard to tell apart."""
    shares = relevance / relevance.sum()
    return float(np.exp(-shares @ np.log(shares)))
