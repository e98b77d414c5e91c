"""From class scores to probabilities, by a map that is fitted to held-out scores."""

import numpy as np
from pydantic import Field

from elmctl.arrays import Floats
from elmctl.data.encoding import Stored
from elmctl.metrics.classification import on_simplex

FLOOR = 0.02  # under the logarithm: a score of 0 is no certainty
LEAST_SLOPE, MOST_SLOPE = 1e-3, 100.0


class Calibration(Stored):
    """softmax(linear * s + logarithmic * log(on_simplex(s) + FLOOR) + offsets).

    Without offsets, the largest score stays the likeliest class.
    """

    linear: float = Field(ge=0)
    logarithmic: float = Field(ge=0)
    offsets: tuple[float, ...]  # by class; they undo class weights

    def probabilities(self, scores: Floats) -> Floats:
        logits = self.linear * scores + self.logarithmic * _log_shares(scores) + self.offsets
        return np.exp(_normalised(logits))


def calibrate(scores: Floats, targets: Floats, counts: Floats, with_offsets: bool) -> Calibration:
    """By the log loss on (rows, classes) scores and 0/1 targets. `counts` weigh the rows."""
    from scipy.optimize import minimize  # slow to import, and no regression needs it

    rows, classes = scores.shape
    features, shares = np.stack([scores, _log_shares(scores)]), counts / counts.sum()
    # As Platt does: rows that were all predicted rightly are no proof that all will be.
    targets = (rows * targets + 1 / classes) / (rows + 1)

    def loss(parameters: Floats) -> tuple[float, Floats]:
        slopes, offsets = parameters[:2], parameters[2:]
        logs = _normalised(np.tensordot(slopes, features, 1) + offsets)
        excess = shares[:, None] * (np.exp(logs) - targets)
        gradient = np.r_[np.tensordot(features, excess, 2), excess.sum(axis=0)]
        return float(-shares @ (targets * logs).sum(axis=1)), gradient

    reach = 30.0 if with_offsets else 0.0
    bounds = [(LEAST_SLOPE, MOST_SLOPE), (0.0, MOST_SLOPE), *[(-reach, reach)] * classes]
    start = np.r_[1.0, 1.0, np.zeros(classes)]
    best = minimize(loss, start, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-12).x
    return Calibration(linear=best[0], logarithmic=best[1], offsets=tuple(best[2:]))


def _log_shares(scores: Floats) -> Floats:
    return np.log(on_simplex(scores) + FLOOR)


def _normalised(logits: Floats) -> Floats:
    """The logarithm of their softmax."""
    logits = logits - logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))
