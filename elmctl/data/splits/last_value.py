"""The baseline that a forecast must beat: the error of repeating the previous target."""

from collections.abc import Callable

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.columns.column import values_of
from elmctl.data.encode_rows import target_columns
from elmctl.data.encoding import Encoding
from elmctl.data.splits.division import Division
from elmctl.data.training_table import TrainingTable
from elmctl.metrics.protocol import Metric
from elmctl.metrics.target_mapping import TargetMapping
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import RowSet, block_spans
from elmctl.storage.paged import row_slices
from elmctl.targets import targets_for
from elmctl.targets.scaling import TargetScaling

# Rows are sorted by time in batches of this size, to bound the memory. For a longer file that is
# not in time order, the baseline is therefore approximate.
MAX_ROWS_SORTED = 2**20


def last_value_errors(
    table: TrainingTable,
    division: Division,
    encoding: Encoding,
    scaling: TargetScaling,
    metric: Metric,
) -> dict[str, float]:
    """Return the error of predicting each target by the previous one in time.

    The keys are "validation" and, if there are test rows, "test". The targets are scaled as
    they are for the model.

    Rows that share a time may be finer steps of one series, or belong to several series, such as
    one for each shop. Both meanings of "previous" are tried, and the lower validation error wins.
    """
    candidates = [
        _errors_of_repeating(table, division, encoding, scaling, metric, find_previous)
        for find_previous in (_previous_row, _previous_in_same_series)
    ]
    return min(candidates, key=lambda errors: errors.get("validation", np.inf))


def _previous_row(sorted_times: Floats) -> Ints:
    """Return for each row the index of the row just before it, which is -1 for the first."""
    return np.arange(len(sorted_times)) - 1


def _previous_in_same_series(sorted_times: Floats) -> Ints:
    """Return for each row the index of the row that has the same place at the previous time.

    If each day lists the shops A, B and C, then Tuesday's B gets Monday's B. Where the previous
    time has too few rows, its last one is taken. The rows of the first time get -1.
    """
    _, starts, sizes = np.unique(sorted_times, return_index=True, return_counts=True)
    time_index = np.repeat(np.arange(len(starts)), sizes)
    place = np.arange(len(sorted_times)) - starts[time_index]
    previous_place = np.minimum(place, sizes[time_index - 1] - 1)
    return np.where(time_index > 0, starts[time_index - 1] + previous_place, -1)


def _errors_of_repeating(
    table: TrainingTable,
    division: Division,
    encoding: Encoding,
    scaling: TargetScaling,
    metric: Metric,
    find_previous: Callable[[Floats], Ints],
) -> dict[str, float]:
    """Return the "validation" and "test" errors of predicting each target by an earlier row's.

    `find_previous` takes sorted times, and returns for each the index of the row whose target is
    repeated, or -1 if there is none. Such a row is not scored.
    """
    assert division.times is not None
    columns = target_columns(encoding, values_of(table.targets))
    # Repeating a value needs no transform, so the errors are in the user's units at once.
    encode = targets_for(encoding.targets, encoding.labels, TargetMapping()).encode
    divisors = scaling.error_divisors
    masks = {"validation": division.validated, "test": division.test}
    losses: dict[str, Losses] = {}
    for span in row_slices(len(table.has_target), MAX_ROWS_SORTED):
        times = division.times[span]
        rows = _sort_by_time(np.flatnonzero(table.has_target[span]), times)
        previous = find_previous(times[rows])
        sorted_columns = [column[span][rows] for column in columns]
        for part, mask in masks.items():
            if mask is None:
                continue
            scored = np.flatnonzero(mask[span][rows] & (previous >= 0))
            for block in block_spans(len(scored), encoding.outputs):
                current = scored[block]
                earlier = previous[current]
                targets, labels = encode([column[current] for column in sorted_columns])
                predictions, _ = encode([column[earlier] for column in sorted_columns])
                weights = None if table.weights is None else table.weights[span][rows[current]]
                no_inputs = np.zeros((len(current), 0))
                actual = RowSet(no_inputs, targets / divisors, labels, error_weights=weights)
                # The new axis is for the models that are scored at once, of which there is one.
                block_losses = sum_losses((predictions / divisors)[:, None], actual, metric)
                losses[part] = losses[part] + block_losses if part in losses else block_losses
    return {part: total.scores(metric)[0].error for part, total in losses.items()}


def _sort_by_time(rows: Ints, times: Floats) -> Ints:
    """Sort row numbers by their entries in `times`.

    Rows that share a time keep the file's order, or its reverse if the file runs backwards in time.
    """
    if times[0] > times[-1]:
        rows = rows[::-1]
    return rows[np.argsort(times[rows], kind="stable")]
