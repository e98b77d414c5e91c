"""The map from class scores to probabilities, which is fitted to the scores of held-out rows."""

import numpy as np
from pydantic import Field

from elmctl.arrays import Floats
from elmctl.metrics.row_losses import project_onto_simplex
from elmctl.nodes.kinds.protocol import Graph
from elmctl.stored_part import StoredPart
from elmctl.targets.newton import minimise

# This is added under the logarithm, so that a score of 0 does not rule a class out for certain.
SHARE_FLOOR = 0.02
MIN_LINEAR_SLOPE = 1e-3
MAX_SLOPE = 100.0
MAX_OFFSET = 30.0


class Calibration(StoredPart):
    """A softmax regression that turns class scores into probabilities.

    For scores `s`, the logits are
    `linear * s + logarithmic * log(project_onto_simplex(s) + SHARE_FLOOR) + offsets`.
    Both slopes are shared by all classes, so that without offsets the class with the largest score
    stays the most probable one.

    Attributes
    ----------
    offsets
        One for each class. They undo the bias of class weights, and are zero without those.
    """

    linear: float = Field(ge=0)
    logarithmic: float = Field(ge=0)
    offsets: tuple[float, ...]

    def probabilities(self, scores: Floats) -> Floats:
        """Return the (rows, classes) probabilities for (rows, classes) scores."""
        return np.exp(self.log_probabilities(scores))

    def log_probabilities(self, scores: Floats) -> Floats:
        logits = self.linear * scores + self.logarithmic * _log_shares(scores) + self.offsets
        return log_softmax(logits)

    def add_onnx_logits(self, graph: Graph, scores: str) -> str:
        """Add ONNX operators that compute the logits from the scores, and return the result."""
        # These lines do what `project_onto_simplex` does.
        classes = len(self.offsets)
        descending = graph("TopK", scores, [classes], axis=1, spare_outputs=1)
        excess = graph("Sub", graph("CumSum", descending, 1), 1.0)
        level = graph("ReduceMax", graph("Div", excess, np.arange(1.0, classes + 1)), axes=[1])
        shares = graph("Max", graph("Sub", scores, level), 0.0)

        log_shares = graph("Log", graph("Add", shares, SHARE_FLOOR))
        logarithmic_term = graph("Mul", log_shares, self.logarithmic)
        linear_term = graph("Add", graph("Mul", scores, self.linear), self.offsets)
        return graph("Add", linear_term, logarithmic_term)


def fit_calibration(
    scores: Floats, targets: Floats, weights: Floats, with_offsets: bool
) -> Calibration:
    """Return the calibration that has the least log loss on held-out rows.

    Parameters
    ----------
    scores
        (rows, classes) The model's scores on rows that it had not learnt.
    targets
        (rows, classes) The true classes, one-hot coded.
    weights
        (rows,) How much each row counts in the loss.
    with_offsets
        Whether to fit an offset for each class. Otherwise all offsets are zero.
    """
    classes = scores.shape[1]
    loss = _LogLoss(scores, targets, weights)
    offset_limits = np.full(classes, MAX_OFFSET if with_offsets else 0.0)
    best = minimise(
        loss.value,
        loss.derivatives,
        start=np.r_[1.0, 1.0, np.zeros(classes)],
        lower=np.r_[MIN_LINEAR_SLOPE, 0.0, -offset_limits],
        upper=np.r_[MAX_SLOPE, MAX_SLOPE, offset_limits],
    )
    return Calibration(linear=best[0], logarithmic=best[1], offsets=tuple(best[2:]))


class _LogLoss:
    """The weighted mean log loss of a calibration, as a function of its parameters.

    The parameters are one vector: the linear slope, the logarithmic slope, and then the offsets.
    """

    def __init__(self, scores: Floats, targets: Floats, weights: Floats) -> None:
        rows, classes = scores.shape
        self._features = np.stack([scores, _log_shares(scores)])  # (2, rows, classes)
        self._row_shares = weights / weights.sum()
        # The targets are smoothed as in Platt scaling. Otherwise a sample that is all predicted
        # rightly would drive the probabilities to 0 and 1.
        self._targets = (rows * targets + 1 / classes) / (rows + 1)

    def value(self, parameters: Floats) -> float:
        log_likelihoods = (self._targets * self._log_probabilities(parameters)).sum(axis=1)
        return float(-self._row_shares @ log_likelihoods)

    def derivatives(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the Hessian of the log loss at these calibration parameters.

        As in any softmax regression, the gradient weighs the features by the probabilities' errors,
        and the Hessian is the covariance of each row's features under its probabilities.
        """
        features = self._features
        probabilities = np.exp(self._log_probabilities(parameters))
        errors = self._row_shares[:, None] * (probabilities - self._targets)
        gradient = np.r_[np.tensordot(features, errors, 2), errors.sum(axis=0)]

        mass = self._row_shares[:, None] * probabilities
        centred = features - (features * probabilities).sum(axis=2, keepdims=True)
        slope_block = np.tensordot(centred * mass, centred, ((1, 2), (1, 2)))
        mixed_block = (centred * mass).sum(axis=1)
        offset_block = np.diag(mass.sum(axis=0)) - mass.T @ probabilities
        return gradient, np.block([[slope_block, mixed_block], [mixed_block.T, offset_block]])

    def _log_probabilities(self, parameters: Floats) -> Floats:
        slopes = parameters[:2]
        offsets = parameters[2:]
        return log_softmax(np.tensordot(slopes, self._features, 1) + offsets)


def _log_shares(scores: Floats) -> Floats:
    """Return the logarithms of the scores, once each row is made non-negative with a sum of 1."""
    return np.log(project_onto_simplex(scores) + SHARE_FLOOR)


def log_softmax(logits: Floats) -> Floats:
    """Return the logarithm of each row's softmax, without overflow for large logits."""
    logits = logits - logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))
