"""Nodes that point along a linear fit, and so let the model bend it.

A linear model of a class is most wrong where it is surest, since its scores run past 0 and 1.
Sigmoid nodes along it level them off, as the link of a logistic regression does.
"""

from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.sample import Sample

RIDGES = 10.0 ** np.arange(-3, 4.5, 0.5)  # part of what a seed means


class LinearFit(NamedTuple):
    directions: Floats  # (outputs, inputs), so that each projection has a spread of 1
    low: Floats  # by output: the 1st percentile of the projection
    high: Floats  # and the 99th

    @classmethod
    def of(cls, sample: Sample, emphasis: Floats | float) -> "LinearFit":
        """A ridge regression that holds each input back less, the greater its `emphasis`."""
        roots = np.sqrt(sample.weights / sample.weights.mean())[:, None]
        mean = np.average(sample.inputs, axis=0, weights=sample.weights)
        centred = sample.inputs - mean
        coefficients = _by_gcv(roots * centred * emphasis, roots * sample.centred_targets())
        directions = coefficients.T * emphasis
        spreads = (centred @ directions.T).std(axis=0)
        directions /= np.where(spreads > 0, spreads, np.inf)[:, None]
        low, high = np.quantile(sample.inputs @ directions.T, [0.01, 0.99], axis=0)
        return cls(directions, low, high)


def _by_gcv(X: Floats, Y: Floats) -> Floats:
    """The coefficients at the ridge with the least generalised cross-validation error."""
    U, s, Vt = np.linalg.svd(X, full_matrices=False)
    along = U.T @ Y
    outside = np.square(Y - U @ along).sum()
    left = RIDGES[:, None] / (s**2 + RIDGES[:, None])  # the share of each component not fitted
    residual = outside + left**2 @ np.square(along).sum(axis=1)
    freedom = len(X) - 1 - (1 - left).sum(axis=1)
    # With about as many inputs as rows, a fit through every row would win by rounding.
    errors = np.where(freedom > len(X) / 4, residual / np.maximum(freedom, 1) ** 2, np.inf)
    ridge = RIDGES[::-1][errors[::-1].argmin()]  # of equals, the largest
    return Vt.T @ ((s / (s**2 + ridge))[:, None] * along)
