"""Errors of numbers. Several targets count alike."""

import numpy as np

from elmctl.arrays import Floats
from elmctl.metrics.protocol import Metric, Predicted, squared_error


def absolute_error(predicted: Predicted) -> Floats:
    return np.abs(predicted.residuals).mean(axis=2)


RMSE = Metric("regression", squared_error, root=True)
MSE = Metric("regression", squared_error)
MAE = Metric("regression", absolute_error)
