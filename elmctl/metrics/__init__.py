"""The metrics that a run can be judged by, and the measures of a finished model.

`METRICS` holds the values of the config key `validation.metric`. The first metric of each task is
that task's default.
"""

from elmctl.metrics.row_losses import (
    BALANCED_ERROR_RATE,
    BRIER,
    ERROR_RATE,
    MAE,
    MASE,
    MSE,
    RMSE,
    SMAPE,
)

METRICS = {
    "rmse": RMSE,
    "mse": MSE,
    "mae": MAE,
    "mase": MASE,
    "smape": SMAPE,
    "error_rate": ERROR_RATE,
    "balanced_error_rate": BALANCED_ERROR_RATE,
    "brier": BRIER,
}
