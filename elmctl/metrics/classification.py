"""Errors of classes. The predicted class is the first with the largest score."""

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric, Predicted


def misclassified(predicted: Predicted) -> Floats:
    assert predicted.labels is not None
    return (predicted.outputs.argmax(axis=2) != predicted.labels[:, None]).astype(np.float64)


ERROR_RATE = Metric("classification", misclassified, rate=True)
BALANCED_ERROR_RATE = Metric("classification", misclassified, by_class=True, rate=True)
