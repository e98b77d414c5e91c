"""Reference results: ridge regression by SVD, and hidden outputs from their formulas.

This module shares no code with elmctl.
"""

import numpy as np
from scipy.special import expit

EPS = np.finfo(float).eps
ACTIVATIONS = {
    "linear": lambda z: z,
    "sigmoid": expit,
    "gaussian": lambda z: np.exp(-(z**2)),
    "tanh": np.tanh,
    "relu": lambda z: np.where(z > 0, z, 0.0),
    "sine": np.sin,
    "hardlim": lambda z: np.heaviside(z.round(11), 1.0),
}


def hidden(activations, weights, biases, centres, X, warp=None, conditions=None):
    """Return the (rows, nodes) hidden outputs for the inputs `X`.

    The first four arguments and `conditions` have one entry for each node. `warp` is the pair of
    knot values and ranks that laplace nodes need, and `conditions` describe box nodes.
    """

    def warped(rows):
        ranks = [np.interp(column, *knots) for column, *knots in zip(rows.T, *warp, strict=True)]
        return (np.arcsinh(rows) + np.transpose(ranks)) / 2

    def output(name, weight, bias, centre, box):
        if name == "box":
            return bias * inside(box, X)
        if name == "rbf":
            return np.exp(-(((X - centre) * weight) ** 2).sum(axis=1))
        if name == "laplace":
            offsets = (warped(X) - warped(centre[None])) * weight
            return np.exp(-np.sqrt((offsets**2).sum(axis=1) + 1e-6))
        return ACTIVATIONS[name](X @ weight + bias)

    boxes = [None] * len(biases) if conditions is None else conditions.tolist()
    return np.column_stack(list(map(output, activations, weights, biases, centres, boxes)))


def inside(box, X):
    """Return whether each row of `X` meets all of a box's (column, threshold, above) conditions.

    A condition with a negative column is padding.
    """
    holds = [X[:, j] > at if above else X[:, j] <= at for j, at, above in box if j >= 0]
    return np.all([np.ones(len(X), dtype=bool), *holds], axis=0)


def layer_outputs(layer, X):
    """Return the hidden outputs of an elmctl layer, computed from its parameters alone."""
    warp = (layer.warp.values, layer.warp.ranks) if layer.warp else None
    nodes = layer.activations, layer.weights, layer.biases, layer.centres
    return layer.gains * hidden(*nodes, X, warp, layer.conditions)


class Ridge:
    """The ridge regression of `Y` on `H`, with optional row weights and an unpenalised intercept.

    `W` holds the output weights, and `loss` the penalised sum of squares. `condition` is the
    condition number of the normal equations, and `tolerance` is the relative error that rounding
    can explain in another solver's result.
    """

    def __init__(self, H, Y, ridge, intercept=True, weights=None):
        weights = np.ones(len(H)) if weights is None else weights
        self.h_mean = np.average(H, 0, weights) if intercept else np.zeros(H.shape[1:])
        self.y_mean = np.average(Y, 0, weights) if intercept else np.zeros(Y.shape[1:])
        H = np.sqrt(weights)[:, None] * (H - self.h_mean)
        Y = np.sqrt(weights)[:, None] * (Y - self.y_mean)
        U, s, Vt = np.linalg.svd(H, full_matrices=False)
        self.W = Vt.T @ ((s / (s * s + ridge))[:, None] * (U.T @ Y))
        self.loss = ((H @ self.W - Y) ** 2).sum() + ridge * (self.W**2).sum()
        # Without more rows than nodes, the centred cross-products are singular.
        smallest_eigenvalue = s[-1] ** 2 if H.shape[0] > H.shape[1] else 0.0
        self.condition = (s[0] ** 2 + ridge) / (smallest_eigenvalue + ridge)
        # A backward stable solve of the normal equations is within a small multiple of
        # condition * eps. The multiple is the drift that elmctl allows.
        self.tolerance = 100 * EPS * (self.condition + H.shape[1])

    def predict(self, H):
        return (H - self.h_mean) @ self.W + self.y_mean


def relative_distance(actual, expected):
    """Return the norm of the difference, relative to the norm of `expected`."""
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def rmse(predicted, actual):
    return np.sqrt(np.mean((predicted - actual) ** 2))
