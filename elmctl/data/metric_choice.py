"""The metric that a run is judged by."""

from dataclasses import replace

import numpy as np

from elmctl.config.load import SettingError
from elmctl.config.schema import Config
from elmctl.metrics import METRICS
from elmctl.metrics.protocol import Metric
from elmctl.rows.rowset import Rows
from elmctl.storage.paged import Paged
from elmctl.text import listed


def choose_metric(config: Config, task: str) -> str:
    """Return the name of the config's metric, or of the task's default one.

    Raises
    ------
    SettingError
        If the metric belongs to the other task.
    """
    is_forecast = config.forecast is not None
    suitable = [
        name
        for name, metric in METRICS.items()
        if metric.task == task and (is_forecast or not metric.forecasts_only)
    ]
    name = config.validation.metric or ("mae" if is_forecast else suitable[0])
    if METRICS[name].forecasts_only and not is_forecast:
        message = f"{name} is for forecasts. Choose from {listed(suitable)}."
        raise SettingError(("validation", "metric"), message)
    if name not in suitable:
        raise SettingError(
            ("validation", "metric"),
            f"{name} does not suit {task}. Choose from {listed(suitable)}, or set data.task.",
        )
    return name


def metric_for_rows(name: str, validated: Rows, folds: Paged | None) -> Metric:
    """Return the named metric, ready to score the validated rows.

    A balanced metric must know each row's share in the error, which is
    1 / (the rows of its class * the number of classes). Rows that no fold validates do not count.
    """
    metric = METRICS[name]
    if not metric.is_balanced or validated.labels is None:
        return metric
    # The first count is for rows of a class that training never saw, whose code is -1.
    class_counts = np.zeros(1 + validated.output_count)
    for span in validated.spans():
        rows = validated[span]
        if folds is not None:
            rows = rows[folds[span] >= 0]
        assert rows.labels is not None
        class_counts += np.bincount(rows.labels + 1, rows.error_weights_or_ones, len(class_counts))
    present_classes = np.count_nonzero(class_counts)
    row_shares = 1 / (np.where(class_counts > 0, class_counts, 1) * present_classes)
    return replace(metric, class_shares=row_shares)
