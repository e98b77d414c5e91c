"""Ridge regression by SVD, and hidden outputs from their formulas. Shares no code with elmctl."""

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
    def warped(rows):
        ranks = [np.interp(column, *knots) for column, *knots in zip(rows.T, *warp, strict=True)]
        return (np.arcsinh(rows) + np.transpose(ranks)) / 2

    def output(name, a, d, c, box):
        if name == "box":
            return d * inside(box, X)
        if name == "rbf":
            return np.exp(-(((X - c) * a) ** 2).sum(axis=1))
        if name == "laplace":
            return np.exp(-np.sqrt((((warped(X) - warped(c[None])) * a) ** 2).sum(axis=1) + 1e-6))
        return ACTIVATIONS[name](X @ a + d)

    boxes = [None] * len(biases) if conditions is None else conditions.tolist()
    return np.column_stack(list(map(output, activations, weights, biases, centres, boxes)))


def inside(box, X):
    holds = [X[:, j] > at if above else X[:, j] <= at for j, at, above in box if j >= 0]
    return np.all([np.ones(len(X), dtype=bool), *holds], axis=0)


def layer_outputs(layer, X):
    warp = layer.warp and (layer.warp.values, layer.warp.ranks)
    nodes = layer.activations, layer.weights, layer.biases, layer.centres
    return hidden(*nodes, X, warp, layer.conditions)


class Ridge:
    def __init__(self, H, Y, ridge, intercept=True, weights=None):
        weights = np.ones(len(H)) if weights is None else weights
        self.h_mean, self.y_mean = (np.average(A, 0, weights) * intercept for A in (H, Y))
        H, Y = (np.sqrt(weights)[:, None] * A for A in (H - self.h_mean, Y - self.y_mean))
        U, s, Vt = np.linalg.svd(H, full_matrices=False)
        self.W = Vt.T @ ((s / (s * s + ridge))[:, None] * (U.T @ Y))
        self.loss = ((H @ self.W - Y) ** 2).sum() + ridge * (self.W**2).sum()
        self.condition = (s[0] ** 2 + ridge) / (s[-1] ** 2 * (H.shape[0] > H.shape[1]) + ridge)
        # A backward stable solve of the normal equations is within a small multiple of
        # condition * eps. The multiple is the drift that elmctl allows.
        self.tolerance = 100 * EPS * (self.condition + H.shape[1])

    def predict(self, H):
        return (H - self.h_mean) @ self.W + self.y_mean


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def rmse(predicted, actual):
    return np.sqrt(np.mean((predicted - actual) ** 2))
