"""The linear fit that nodes with `init: fitted` point along, which lets the model bend that fit.

A linear model of a class is most wrong where it is surest, since its scores run past 0 and 1.
Sigmoid nodes along its direction level the scores off, as the link of a logistic regression does.
"""

from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats
from elmctl.nodes.sample import Sample

# The linear fit chooses among these ridges. They are part of what a seed means.
RIDGES = 10.0 ** np.arange(-3, 4.5, 0.5)


class LinearFit(NamedTuple):
    """The direction of a ridge regression for each output, and the range of the rows along it.

    Attributes
    ----------
    directions
        The coefficients, of shape (outputs, inputs). Each row is scaled so that the sample's
        projection on it has a standard deviation of 1, or is zero if that projection is constant.
    low, high
        The 1st and the 99th percentile of the projection, for each output.
    """

    directions: Floats
    low: Floats
    high: Floats

    @classmethod
    def from_sample(cls, sample: Sample, input_scales: Floats | float) -> "LinearFit":
        """Fit a weighted ridge regression of the sample's targets on its inputs.

        The inputs are multiplied by `input_scales` for the fit, so that the ridge penalises an
        input less, the larger its scale is. The directions apply to the unscaled inputs.
        """
        root_weights = np.sqrt(sample.weights / sample.weights.mean())[:, None]
        input_means = np.average(sample.inputs, axis=0, weights=sample.weights)
        centred_inputs = sample.inputs - input_means
        coefficients = _fit_ridge_by_gcv(
            root_weights * centred_inputs * input_scales, root_weights * sample.centred_targets()
        )
        directions = coefficients.T * input_scales
        projection_stds = (centred_inputs @ directions.T).std(axis=0)
        directions /= np.where(projection_stds > 0, projection_stds, np.inf)[:, None]
        low, high = np.quantile(sample.inputs @ directions.T, [0.01, 0.99], axis=0)
        return cls(directions, low, high)


def _fit_ridge_by_gcv(inputs: Floats, targets: Floats) -> Floats:
    """Return the (inputs, outputs) coefficients of a ridge regression on centred data.

    The ridge is the one of `RIDGES` with the lowest generalised cross-validation (GCV) error,
    which is the residual sum of squares over the square of the residual degrees of freedom. One
    singular value decomposition serves all ridges.
    """
    row_count = len(inputs)
    left_vectors, singular_values, right_vectors = np.linalg.svd(inputs, full_matrices=False)
    components = left_vectors.T @ targets
    unfittable_squares = np.square(targets - left_vectors @ components).sum()
    # For each ridge and component, this is the share of the component that stays in the residual.
    residual_shares = RIDGES[:, None] / (singular_values**2 + RIDGES[:, None])
    residual_squares = unfittable_squares + residual_shares**2 @ np.square(components).sum(axis=1)
    degrees_of_freedom = row_count - 1 - (1 - residual_shares).sum(axis=1)
    gcv_errors = residual_squares / np.maximum(degrees_of_freedom, 1) ** 2
    # With about as many inputs as rows, a fit through every row would win by rounding.
    gcv_errors = np.where(degrees_of_freedom > row_count / 4, gcv_errors, np.inf)
    # Searching from the end makes the largest ridge win a tie.
    ridge = RIDGES[::-1][gcv_errors[::-1].argmin()]
    shrunk_inverses = singular_values / (singular_values**2 + ridge)
    return right_vectors.T @ (shrunk_inverses[:, None] * components)
