"""Quick linear fits on a forecast's rows, which weigh odd origins and try settings for `init`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.rows.rowset import Rows, RowSet

# An origin gets less weight once its errors exceed this multiple of the median origin's.
HUBER_MULTIPLE = 1.3
RIDGE_PER_INPUT = 0.1  # of the fit that finds odd origins
MIN_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class LinearSums:
    """The weighted sums from which a ridge regression on the inputs follows, about zero.

    The inputs have a column of ones at the end, so that `gram` and `cross` also hold the means.
    """

    gram: Floats
    cross: Floats

    @classmethod
    def from_blocks(cls, blocks: Iterable[RowSet], inputs: int, outputs: int) -> "LinearSums":
        gram = np.zeros((inputs + 1, inputs + 1))
        cross = np.zeros((inputs + 1, outputs))
        for rows in blocks:
            roots = np.ones((len(rows), 1))
            if rows.weights is not None:
                roots = np.sqrt(rows.weights)[:, None]
            design = np.hstack([rows.inputs * roots, roots])
            gram += design.T @ design
            cross += design.T @ (rows.targets * roots)
        return cls(gram, cross)

    def __add__(self, other: "LinearSums") -> "LinearSums":
        return LinearSums(self.gram + other.gram, self.cross + other.cross)

    def solve(self, ridges: Floats, intercept: bool) -> tuple[Floats, Floats]:
        """Return the (ridges, inputs, outputs) weights, and the (ridges, outputs) intercepts."""
        total_weight = self.gram[-1, -1]
        input_means = self.gram[-1, :-1] / total_weight * intercept
        target_means = self.cross[-1] / total_weight * intercept
        gram = self.gram[:-1, :-1] - total_weight * np.outer(input_means, input_means)
        cross = self.cross[:-1] - total_weight * np.outer(input_means, target_means)
        if len(ridges) == 1:
            weights = np.linalg.solve(gram + ridges[0] * np.eye(len(gram)), cross)[None]
        else:
            eigenvalues, axes = np.linalg.eigh(gram)
            divisors = np.maximum(eigenvalues, 0)[:, None] + ridges[:, None, None]
            weights = axes @ (axes.T @ cross / divisors)
        return weights, target_means - input_means @ weights


def robust_weights(parts: list[tuple[Rows, Ints]], intercept: bool) -> tuple[list[Floats], float]:
    """Give less weight to the origins that a linear model forecasts badly, as Huber's loss does.

    A strike or a storm then does not bend the forecasts of ordinary days.

    Parameters
    ----------
    parts
        Sets of rows, each with the stretch of time of every row. A stretch is judged by a fit to
        itself and the earlier ones, so no weight that a forward fold trains with depends on that
        fold's held-out rows.

    Returns
    -------
    weights
        For each set, the weight of each row.
    usual_error
        The size of an origin's errors above which its weight fell, in the last stretch.
    """
    inputs = parts[0][0].input_count
    outputs = parts[0][0].output_count
    ridge = np.array([RIDGE_PER_INPUT * inputs])
    sums = LinearSums.from_blocks([], inputs, outputs)
    all_weights = []
    earlier_errors: list[Floats] = []
    usual_error = 1.0
    for rows, stretches in parts:
        weights = np.ones(len(rows))
        for stretch in np.unique(stretches).tolist():
            in_stretch = stretches == stretch
            spans = [span for span in rows.spans() if in_stretch[span].any()]
            blocks = (rows[span][in_stretch[span]] for span in spans)
            sums += LinearSums.from_blocks(blocks, inputs, outputs)
            (slopes,), (intercepts,) = sums.solve(ridge, intercept)
            block_errors = []
            for span in spans:
                block = rows[span][in_stretch[span]]
                block_errors.append(
                    origin_errors(block.inputs @ slopes + intercepts, block.targets)
                )
            errors = np.concatenate(block_errors)
            earlier_errors.append(errors)
            usual_error = _usual_error(np.concatenate(earlier_errors))
            weights[in_stretch] = huber_weights(errors, usual_error)
        all_weights.append(weights)
    return all_weights, usual_error


def _usual_error(errors: Floats) -> float:
    """Return the error above which an origin's weight falls, from the errors of all origins."""
    # In a series that is mostly 0, the median error says nothing about the rest.
    return HUBER_MULTIPLE * max(float(np.median(errors)), 0.3 * float(errors.mean())) or 1.0


def origin_errors(outputs: Floats, targets: Floats) -> Floats:
    """Return each origin's root mean square error over the steps ahead."""
    return np.sqrt(np.square(outputs - targets).mean(axis=1))


def huber_weights(errors: Floats, usual_error: float) -> Floats:
    """Return 1 for an error up to the usual one, and a weight in inverse proportion above it."""
    return np.maximum(usual_error / np.maximum(errors, usual_error), MIN_WEIGHT)
