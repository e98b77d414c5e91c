"""Newton's method for a smooth convex function within bounds.

scipy.optimize could do it, but takes longer to import than a small run takes to fit.
"""

from collections.abc import Callable

import numpy as np

from elmctl.arrays import Floats

MOST_STEPS = 100
LEAST_GAIN = 1e-13
DAMPINGS = 10.0 ** np.arange(-12, 4)


def minimise(
    loss: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    low: Floats,
    high: Floats,
) -> Floats:
    """`derivatives` gives the gradient and the Hessian.

    A step that fails is damped, as by Levenberg, until it points down the gradient.
    """
    point, least = start, loss(start)
    for _ in range(MOST_STEPS):
        gradient, hessian = derivatives(point)
        free = np.where(gradient > 0, point > low, point < high)
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        for damping in DAMPINGS:
            trial = point.copy()
            trial[free] -= axes @ (gradient[free] @ axes / (np.abs(curvatures) + damping))
            trial = np.clip(trial, low, high)
            if (value := loss(trial)) < least - LEAST_GAIN:
                point, least = trial, value
                break
        else:
            break
    return point
