"""The conditions that make up a box: an input is above a threshold, or it is not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_CONDITIONS = 8  # of one box; part of the model file
UNUSED = -1  # the input of a place that holds no condition

CONDITION = np.dtype([("input", "<i8"), ("threshold", "<f8"), ("above", "?")])
Conditions = NDArray[Any]  # of that type


def no_conditions(nodes: int) -> Conditions:
    return np.full((nodes, MOST_CONDITIONS), np.array((UNUSED, 0.0, False), CONDITION))
