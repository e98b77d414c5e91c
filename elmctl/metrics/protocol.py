"""What a metric is: the mean of a loss over rows.

Sums of losses add up over folds, chunks and workers, so a metric never needs all rows at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from elmctl.arrays import Floats, Ints
from elmctl.metrics.target_mapping import ErrorUnits


@dataclass(frozen=True)
class Predicted:
    """The predictions of several models for the same rows, as a loss function receives them.

    Attributes
    ----------
    outputs
        The predictions, of shape (rows, models, outputs). They are in the units of the targets,
        or are a score for each class.
    residuals
        The predictions minus the targets, in the same shape. Classes have one-hot targets.
    squared_errors
        The mean of the squared residuals over the outputs, of shape (rows, models).
    labels
        The number of each row's true class, of shape (rows,), or None in a regression.
    naive_errors
        In a forecast, the (rows,) mean error of the naive forecast up to each origin.
    """

    outputs: Floats
    residuals: Floats
    squared_errors: Floats
    labels: Ints | None
    naive_errors: Floats | None = None


@dataclass(frozen=True)
class Metric:
    """An error that is the mean of a loss over rows, or the square root of that mean.

    Attributes
    ----------
    task
        The kind of problem that the metric applies to.
    loss
        A function that returns the (rows, models) losses of some predictions. Lower is better.
    takes_root
        Whether the error is the square root of the mean loss, as RMSE is.
    is_balanced
        Whether the loss is averaged within each class first, so that every class counts equally
        however few rows it has.
    is_rate
        Whether every loss is 0 or 1. Such an error moves in jumps, so tuning goes by the smoother
        squared error instead.
    forecasts_only
        Whether the metric is defined only for forecasts.
    pools_folds
        Whether a cross-validated error is taken over the rows of all folds together, and not as
        the mean of the folds' errors. A forecast sets it, since its folds can differ much in size.
    class_shares
        Where classes count equally, the weight that one validated row of each class has in the
        error. A run sets it from its data. Entry 0 is for classes that training never saw, and
        entry 1 + k for class k.
    units
        If the network is not fitted to the targets as they are, how to get back to their units. A
        run sets it, and the rows must then carry their `originals`.
    """

    task: Literal["regression", "classification"]
    loss: Callable[[Predicted], Floats]
    takes_root: bool = False
    is_balanced: bool = False
    is_rate: bool = False
    forecasts_only: bool = False
    pools_folds: bool = False
    class_shares: Floats | None = None
    units: ErrorUnits | None = None

    def error_from_mean_loss(self, mean_loss: float) -> float:
        """Convert a mean loss to the error that users see, such as an MSE to an RMSE."""
        return mean_loss**0.5 if self.takes_root else mean_loss

    def mean_loss_from_error(self, error: float) -> float:
        """Convert an error back to the mean loss behind it, such as an RMSE to an MSE."""
        return error**2 if self.takes_root else error


def squared_error(predicted: Predicted) -> Floats:
    """Return the (rows, models) squared errors, averaged over the outputs.

    This is the loss that ridge regression minimises. Its sum over the training rows follows from
    the cross-products, so callers that recognise this function can skip a pass over those rows.
    """
    return predicted.squared_errors
