"""A metric is the mean of a loss over rows, so it adds up over folds, chunks and workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from elmctl.arrays import Floats, Ints


@dataclass(frozen=True)
class Predicted:
    """What several models make of some rows."""

    outputs: Floats  # (rows, models, outputs) in the targets' units, or a score for each class
    residuals: Floats  # the same less the targets
    squared: Floats  # (rows, models) the mean square of a row's residuals
    labels: Ints | None  # (rows,) the true classes


@dataclass(frozen=True)
class Metric:
    task: Literal["regression", "classification"]
    loss: Callable[[Predicted], Floats]  # (rows, models); lower is better
    root: bool = False  # the error is the square root of the mean loss
    by_class: bool = False  # every class counts alike, however few rows it has
    rate: bool = False  # the loss is 0 or 1, so `tune` goes by the smoother squared error
    # Set by a run for `by_class`: a validated row's share in the error, by its label from -1 on.
    class_shares: Floats | None = None

    def error(self, mean_loss: float) -> float:
        return mean_loss**0.5 if self.root else mean_loss

    def mean_loss(self, error: float) -> float:
        return error**2 if self.root else error


def squared_error(predicted: Predicted) -> Floats:
    """The loss that the ridge fits. On training rows it follows from the cross-products."""
    return predicted.squared
