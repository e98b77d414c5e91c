"""Short names for the types of numpy arrays, and the machine epsilon."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# This is the gap between 1.0 and the next larger double, about 2.2e-16.
EPS = float(np.finfo(np.float64).eps)
