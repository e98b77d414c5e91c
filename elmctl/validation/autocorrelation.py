"""Detects whether neighbouring rows have similar residuals, as the rows of a time series do."""

import numpy as np

from elmctl.rows.rowset import RowSet
from elmctl.validation.predictions import HeldOutPredictions

# Only this many rows, from the start, are examined.
MAX_ROWS = 1000
# A correlation counts only if it is more than this many standard errors above zero.
MIN_STANDARD_ERRORS = 3


def neighbour_correlation(held_out: HeldOutPredictions) -> float:
    """Return the lag-one autocorrelation of the residuals of the first validated rows.

    A positive value suggests that the rows follow time, so that a random split flatters the model.
    The result is 0 if the correlation is negative or small enough to be chance, or if the rows are
    sorted by their target, which would explain it too.
    """
    split = held_out.split
    first_rows = slice(0, min(MAX_ROWS, len(held_out)))
    if split.validation is None and split.folds is None:
        # Leave-one-out predictions would cost a fit, so the training residuals stand in.
        rows = held_out.rows[first_rows]
        outputs = held_out.networks[0].outputs(rows.inputs)
    else:
        rows, outputs = held_out.predict_validated_rows(first_rows)

    residuals = outputs - rows.targets
    # Neighbours with identical residuals are duplicates of one row, and do not count as a pair.
    pair_starts = np.flatnonzero(np.diff(residuals, axis=0).any(axis=1))
    if _is_sorted_by_target(rows) or len(pair_starts) < 2:
        return 0.0
    residuals -= residuals.mean(axis=0)
    earlier = residuals[pair_starts]
    later = residuals[pair_starts + 1]
    scale = float(np.linalg.norm(earlier) * np.linalg.norm(later))
    correlation = float(np.vdot(earlier, later)) / scale if scale else 0.0
    threshold = MIN_STANDARD_ERRORS / np.sqrt(len(pair_starts))
    return correlation if correlation > threshold else 0.0


def _is_sorted_by_target(rows: RowSet) -> bool:
    """Return whether some numeric target only rises or only falls, or each class is in one run."""
    if rows.labels is not None:
        class_changes = np.count_nonzero(np.diff(rows.labels))
        return bool(class_changes < len(np.unique(rows.labels)))
    differences = np.diff(rows.targets, axis=0)
    is_ascending = (differences >= 0).all(axis=0)
    is_descending = (differences <= 0).all(axis=0)
    return bool((is_ascending | is_descending).any())
