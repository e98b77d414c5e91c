"""Checking the arrays that the Python API is given, as the cells of a file are checked."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from elmctl.arrays import Floats
from elmctl.data.columns.numbers import MAX_MAGNITUDE
from elmctl.data.columns.weights import is_valid_weight
from elmctl.data.from_arrays import ARRAYS_NAME
from elmctl.errors import InputError

# A config must name a file and a target. These keys of its `data` section stand in for arrays.
ARRAY_DATA_KEYS = {"path": ARRAYS_NAME, "target": "y"}


def checked_matrix(
    values: ArrayLike, name: str, columns: int | None = None, allow_missing: bool = True
) -> Floats:
    """Return a copy of `values` as a (rows, columns) array of floats.

    Parameters
    ----------
    name
        What error messages call the argument, such as "X".
    columns
        The number of columns that it must have, if that is known.
    allow_missing
        Whether NaN may stand for a missing cell.

    Raises
    ------
    InputError
        If it has the wrong shape, or a cell that is text, infinite or too large.
    """
    try:
        if isinstance(values, pd.DataFrame):  # numpy refuses pandas' own mark for a missing cell.
            values = values.to_numpy(np.float64, na_value=np.nan)
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must hold numbers only. `elmctl.run` takes tables with text."
        ) from None
    if array.ndim != 2 or not array.size or (columns and array.shape[1] != columns):
        raise InputError(
            f"{name} has shape {array.shape}, and must be (rows, {columns or 'columns'})."
        )
    is_wrong = np.abs(array) > MAX_MAGNITUDE
    if not allow_missing:
        is_wrong |= np.isnan(array)
    if is_wrong.any():
        row, column = np.argwhere(is_wrong)[0]
        raise InputError(
            f"{name}[{row}, {column}] is {array[row, column]}. Correct it, or leave the row out."
        )
    return array


def checked_targets(y: ArrayLike, count: int | None = None) -> Floats:
    """Return numeric targets as a (rows, targets) matrix. A flat `y` is one target."""
    if np.ndim(y) == 1:
        y = np.reshape(y, (-1, 1))
    return checked_matrix(y, "y", count, allow_missing=False)


def checked_weights(sample_weight: Any, rows: int) -> Floats | None:
    """Return scikit-learn's `sample_weight` as a (rows,) array, or None if none is given.

    A single number is every row's weight. Weights must not be negative, or all zero.
    """
    if sample_weight is None:
        return None
    weights = np.array(np.asarray(sample_weight), dtype=np.float64)
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape != (rows,):
        raise InputError(f"sample_weight has shape {weights.shape}, and must be ({rows},).")
    if not is_valid_weight(weights).all():
        raise InputError("sample_weight must be positive numbers, or 0 to leave a row out.")
    if not weights.any():
        raise InputError("sample_weight is zero for every row. Give some a positive weight.")
    return weights
