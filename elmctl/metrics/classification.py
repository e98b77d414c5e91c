"""Errors of classes. The predicted class is the first with the largest score."""

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric, Predicted


def misclassified(predicted: Predicted) -> Floats:
    assert predicted.labels is not None
    return (predicted.outputs.argmax(axis=2) != predicted.labels[:, None]).astype(np.float64)


def on_simplex(scores: Floats) -> Floats:
    """The nearest shares that add up to 1, along the last axis."""
    descending = -np.sort(-scores, axis=-1)
    levels = (descending.cumsum(axis=-1) - 1) / np.arange(1, scores.shape[-1] + 1)
    return np.maximum(scores - levels.max(axis=-1, keepdims=True), 0.0)


def brier_loss(errors: Floats) -> Floats:
    """From probabilities less 0/1 targets. Of two classes only one counts, as is the custom."""
    return np.square(errors).sum(axis=-1) / (2 if errors.shape[-1] == 2 else 1)


def brier(predicted: Predicted) -> Floats:
    return brier_loss(on_simplex(predicted.outputs) - predicted.outputs + predicted.residuals)


BRIER = Metric("classification", brier)
ERROR_RATE = Metric("classification", misclassified, rate=True)
BALANCED_ERROR_RATE = Metric("classification", misclassified, by_class=True, rate=True)
