"""Activation functions. Each overwrites its argument, since hidden outputs are large."""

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


def _sigmoid(z: Floats) -> None:
    # Through tanh, which is vectorised and cannot overflow.
    z *= 0.5
    np.tanh(z, out=z)
    z += 1.0
    z *= 0.5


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
    "sigmoid": _sigmoid,
    "gaussian": _gaussian,
    "tanh": lambda z: np.tanh(z, out=z),
    "relu": lambda z: np.maximum(z, 0.0, out=z),
    "sine": lambda z: np.sin(z, out=z),
    "rbf": _decay,
    "laplace": _laplace,
}
