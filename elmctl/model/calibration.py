"""From class scores to probabilities, by a map that is fitted to held-out scores."""

import numpy as np
from pydantic import Field

from elmctl.arrays import Floats
from elmctl.data.encoding import Stored
from elmctl.metrics.classification import on_simplex
from elmctl.model.newton import minimise

FLOOR = 0.02  # under the logarithm: a score of 0 is no certainty
LEAST_SLOPE, MOST_SLOPE, MOST_OFFSET = 1e-3, 100.0, 30.0


class Calibration(Stored):
    """softmax(linear * s + logarithmic * log(on_simplex(s) + FLOOR) + offsets).

    Without offsets, the largest score stays the likeliest class.
    """

    linear: float = Field(ge=0)
    logarithmic: float = Field(ge=0)
    offsets: tuple[float, ...]  # by class; they undo class weights

    def probabilities(self, scores: Floats) -> Floats:
        return np.exp(self.log_probabilities(scores))

    def log_probabilities(self, scores: Floats) -> Floats:
        logits = self.linear * scores + self.logarithmic * _log_shares(scores) + self.offsets
        return log_softmax(logits)


def calibrate(scores: Floats, targets: Floats, counts: Floats, with_offsets: bool) -> Calibration:
    """By the log loss on (rows, classes) scores and 0/1 targets. `counts` weigh the rows."""
    rows, classes = scores.shape
    features, shares = np.stack([scores, _log_shares(scores)]), counts / counts.sum()
    # As Platt does: rows that were all predicted rightly are no proof that all will be.
    targets = (rows * targets + 1 / classes) / (rows + 1)

    def logs(parameters: Floats) -> Floats:
        return log_softmax(np.tensordot(parameters[:2], features, 1) + parameters[2:])

    def loss(parameters: Floats) -> float:
        return float(-shares @ (targets * logs(parameters)).sum(axis=1))

    def derivatives(parameters: Floats) -> tuple[Floats, Floats]:
        """The Hessian is the covariance of each row's features under its probabilities."""
        p = np.exp(logs(parameters))
        mass, excess = shares[:, None] * p, shares[:, None] * (p - targets)
        centred = features - (features * p).sum(axis=2, keepdims=True)
        across = (centred * mass).sum(axis=1)
        of_slopes = np.tensordot(centred * mass, centred, ((1, 2), (1, 2)))
        of_offsets = np.diag(mass.sum(axis=0)) - mass.T @ p
        gradient = np.r_[np.tensordot(features, excess, 2), excess.sum(axis=0)]
        return gradient, np.block([[of_slopes, across], [across.T, of_offsets]])

    reach = np.full(classes, MOST_OFFSET if with_offsets else 0.0)
    low, high = np.r_[LEAST_SLOPE, 0.0, -reach], np.r_[MOST_SLOPE, MOST_SLOPE, reach]
    best = minimise(loss, derivatives, np.r_[1.0, 1.0, np.zeros(classes)], low, high)
    return Calibration(linear=best[0], logarithmic=best[1], offsets=tuple(best[2:]))


def _log_shares(scores: Floats) -> Floats:
    return np.log(on_simplex(scores) + FLOOR)


def log_softmax(logits: Floats) -> Floats:
    logits = logits - logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))
