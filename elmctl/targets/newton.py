"""Newton's method for a smooth convex function within bounds.

scipy.optimize could do it, but takes longer to import than a small run takes to fit.
"""

from collections.abc import Callable

import numpy as np

from elmctl.arrays import Floats

MAX_STEPS = 100
MIN_IMPROVEMENT = 1e-13
DAMPINGS = 10.0 ** np.arange(-12, 4)


def minimise(
    loss: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    lower: Floats,
    upper: Floats,
) -> Floats:
    """Return the point between `lower` and `upper` at which `loss` is least.

    `derivatives` returns the gradient and the Hessian at a point. A Newton step that does not lower
    the loss is damped more and more, as in Levenberg's method, which turns it into a short step
    down the gradient. The search ends when no damping helps.
    """
    point = start
    best_loss = loss(start)
    for _ in range(MAX_STEPS):
        gradient, hessian = derivatives(point)
        # A coordinate stays put if it is on a bound and the gradient pushes it outwards.
        free = np.where(gradient > 0, point > lower, point < upper)
        curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        for damping in DAMPINGS:
            trial = point.copy()
            trial[free] -= axes @ (gradient[free] @ axes / (np.abs(curvatures) + damping))
            trial = np.clip(trial, lower, upper)
            trial_loss = loss(trial)
            if trial_loss < best_loss - MIN_IMPROVEMENT:
                point = trial
                best_loss = trial_loss
                break
        else:
            return point
    return point
