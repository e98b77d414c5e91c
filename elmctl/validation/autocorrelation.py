"""Whether neighbouring rows have alike errors, as those of a time series do."""

import numpy as np

from elmctl.validation.predictions import HeldOutPredictions

ROWS = 1000
STANDARD_ERRORS = 3


def neighbour_correlation(held_out: HeldOutPredictions) -> float:
    """Of the residuals of the first validated rows; 0 if chance or sorting may explain it."""
    split, first = held_out.split, slice(0, min(ROWS, len(held_out)))
    if split.validation is None and split.folds is None:  # left-out ones would cost a fit
        rows = held_out.rows[first]
        outputs = held_out.networks[0].outputs(rows.inputs)
    else:
        rows, outputs = held_out.scored(first)
    steps = np.diff(rows.targets, axis=0)
    if rows.labels is None:
        by_target = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any()
    else:
        by_target = np.count_nonzero(np.diff(rows.labels)) < len(np.unique(rows.labels))
    residuals = outputs - rows.targets
    pairs = np.flatnonzero(np.diff(residuals, axis=0).any(axis=1))  # copies are no neighbours
    if by_target or len(pairs) < 2:
        return 0.0
    residuals -= residuals.mean(axis=0)
    before, after = residuals[pairs], residuals[pairs + 1]
    scale = float(np.linalg.norm(before) * np.linalg.norm(after))
    correlation = float(np.vdot(before, after)) / scale if scale else 0.0
    return correlation if correlation > STANDARD_ERRORS / np.sqrt(len(pairs)) else 0.0
