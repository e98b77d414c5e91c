"""Activation functions. Each overwrites its (nodes, rows) argument, which is large."""

from collections.abc import Callable

import numpy as np

from elmctl.arrays import Floats

RADIAL = ("rbf", "laplace")  # these take a squared distance
WARPED = "laplace"
# Rounds off the tip of a laplace node, where the root would magnify rounding to 1e-8.
TIP = 1e-6
# exp(-z) is cut off here, at 1e-130. Smaller outputs change no result, and their products are
# subnormal numbers, which slow a matrix product down many times over.
LARGEST_DECAY = 300.0


def _linear(z: Floats) -> None:
    """The identity."""


def _logistic(z: Floats, slope: float) -> None:
    """slope / (1 + exp(-slope z)). An overflow to infinity gives the right limit."""
    z *= -slope
    np.exp(z, out=z)
    z += 1.0
    np.divide(slope, z, out=z)


def _tanh(z: Floats) -> None:
    # Without AVX-512, np.tanh takes twice as long as the way through exp. That way is exact in
    # absolute terms only, which is not enough for a node that stays near zero.
    if np.abs(z[:, :32]).max(axis=1).min() < 0.01:
        np.tanh(z, out=z)
    else:
        _logistic(z, 2.0)
        z -= 1.0


def _decay(z: Floats) -> None:
    np.clip(z, 0.0, LARGEST_DECAY, out=z)
    np.negative(z, out=z)
    np.exp(z, out=z)


def _gaussian(z: Floats) -> None:
    np.square(z, out=z)
    _decay(z)


def _laplace(z: Floats) -> None:
    np.clip(z, 0.0, LARGEST_DECAY**2, out=z)
    z += TIP
    np.sqrt(z, out=z)
    np.negative(z, out=z)
    np.exp(z, out=z)


ACTIVATIONS: dict[str, Callable[[Floats], object]] = {
    "linear": _linear,
    "sigmoid": lambda z: _logistic(z, 1.0),
    "gaussian": _gaussian,
    "tanh": _tanh,
    "relu": lambda z: np.maximum(z, 0.0, out=z),
    "sine": lambda z: np.sin(z, out=z),
    "rbf": _decay,
    "laplace": _laplace,
}
