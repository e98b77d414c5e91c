"""What a run is judged by. The first metric of each task is that task's default."""

from elmctl.metrics.classification import BALANCED_ERROR_RATE, BRIER, ERROR_RATE
from elmctl.metrics.regression import MAE, MSE, RMSE

METRICS = {
    "rmse": RMSE,
    "mse": MSE,
    "mae": MAE,
    "error_rate": ERROR_RATE,
    "balanced_error_rate": BALANCED_ERROR_RATE,
    "brier": BRIER,
}
