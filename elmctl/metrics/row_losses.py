"""The built-in metrics, and the loss that each gives to one row's prediction."""

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric, Predicted, squared_error


def absolute_error(predicted: Predicted) -> Floats:
    """Return the (rows, models) absolute residuals, averaged over the targets."""
    return np.abs(predicted.residuals).mean(axis=2)


def scaled_absolute_error(predicted: Predicted) -> Floats:
    """Return the (rows, models) absolute errors as multiples of the naive forecast's, for MASE."""
    assert predicted.naive_errors is not None
    return absolute_error(predicted) / predicted.naive_errors[:, None]


def symmetric_percentage_error(predicted: Predicted) -> Floats:
    """Return the (rows, models) absolute errors in percent of the mean of forecast and value.

    A forecast of 0 for a value of 0 has no error.
    """
    sizes = np.abs(predicted.outputs) + np.abs(predicted.outputs - predicted.residuals)
    return (200 * np.abs(predicted.residuals) / np.where(sizes > 0, sizes, 1.0)).mean(axis=2)


def zero_one_loss(predicted: Predicted) -> Floats:
    """Return a (rows, models) array with 1 where the predicted class is wrong, and 0 elsewhere.

    The predicted class is the one with the largest score, or the first of them in a tie.
    """
    assert predicted.labels is not None
    predicted_classes = predicted.outputs.argmax(axis=2)
    return (predicted_classes != predicted.labels[:, None]).astype(np.float64)


def project_onto_simplex(scores: Floats) -> Floats:
    """Turn class scores, along the last axis, into the nearest valid probabilities.

    This is the Euclidean projection onto the probability simplex. One amount is subtracted from
    all scores of a row and negative results become 0, with the amount chosen so that the row adds
    up to 1. For example, [0.9, 0.3, -0.2] becomes [0.8, 0.2, 0].
    """
    descending = -np.sort(-scores, axis=-1)
    # The k-th candidate makes the k largest scores add up to 1. The right one is the largest.
    candidate_amounts = (descending.cumsum(axis=-1) - 1) / np.arange(1, scores.shape[-1] + 1)
    return np.maximum(scores - candidate_amounts.max(axis=-1, keepdims=True), 0.0)


def brier_loss(errors: Floats) -> Floats:
    """Return the Brier loss: the sum of the squared `errors` over the classes on the last axis.

    The errors are probabilities minus one-hot targets. With two classes the sum is halved, because
    by custom only the positive class counts.
    """
    squares = np.square(errors).sum(axis=-1)
    return squares / 2 if errors.shape[-1] == 2 else squares


def brier_loss_of_scores(predicted: Predicted) -> Floats:
    """Return the (rows, models) Brier losses, after projecting the scores to probabilities."""
    probabilities = project_onto_simplex(predicted.outputs)
    # The residuals are the outputs minus the targets, so this is probabilities minus targets.
    return brier_loss(probabilities - predicted.outputs + predicted.residuals)


RMSE = Metric("regression", squared_error, takes_root=True)
MSE = Metric("regression", squared_error)
MAE = Metric("regression", absolute_error)
MASE = Metric("regression", scaled_absolute_error, forecasts_only=True)
SMAPE = Metric("regression", symmetric_percentage_error, forecasts_only=True)
ERROR_RATE = Metric("classification", zero_one_loss, is_rate=True)
BALANCED_ERROR_RATE = Metric("classification", zero_one_loss, is_balanced=True, is_rate=True)
BRIER = Metric("classification", brier_loss_of_scores)
