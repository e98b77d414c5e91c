"""The baseline that a forecast must beat: the error of repeating the previous target.

It assumes that the previous row's target is known when a row is predicted. That is not so for a
target that lies several rows ahead, and the baseline is then better than any real forecast.
"""

from collections.abc import Callable

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.column import Column, values_of
from elmctl.data.columns.labels import Labels
from elmctl.data.encode_rows import target_columns
from elmctl.data.encoding import Encoding
from elmctl.data.splits.division import Division
from elmctl.data.training_table import TrainingTable
from elmctl.metrics.protocol import Metric
from elmctl.metrics.target_mapping import TargetMapping
from elmctl.rows.losses import Losses, sum_losses
from elmctl.rows.rowset import RowSet, block_spans
from elmctl.storage.paged import Paged, row_slices
from elmctl.targets import targets_for
from elmctl.targets.scaling import TargetScaling

# Rows are sorted by time in batches of this size, to bound the memory. For a longer file that is
# not in time order, the baseline is therefore approximate.
MAX_ROWS_SORTED = 2**20
MAX_ROWS_COMPARED = 2000  # when looking for an input that holds the previous target
# An input nearly is the previous target if it misses that by at most this share of the mean change
# of the target from one row to the next.
MAX_MISS_SHARE = 0.5
# The worst rows are not held against such an input: a series' first row has no previous target.
TRIMMED_SHARE = 0.05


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


def inputs_with_last_value(table: TrainingTable, times: Paged) -> list[str]:
    """Return for each target the name of an input that is its previous value, or nearly so.

    The input may be rounded, or be in other units. The list is empty if any target has no such
    input. `times` holds a number for each row that grows with time.
    """
    span = next(iter(row_slices(len(table.has_target), MAX_ROWS_SORTED)))
    span_times = times[span]
    rows = _sort_by_time(np.flatnonzero(table.has_target[span]), span_times)
    for find_previous in (_previous_row, _previous_in_same_series):
        previous = find_previous(span_times[rows])
        compared = np.flatnonzero(previous >= 0)[-MAX_ROWS_COMPARED:]
        names = [
            _input_with_last_value(table, target, rows[compared], rows[previous[compared]])
            for target in table.targets
        ]
        if None not in names:
            return [name for name in names if name is not None]
    return []


def _input_with_last_value(
    table: TrainingTable, target: Column, rows: Ints, earlier_rows: Ints
) -> str | None:
    """Return the name of an input that holds in `rows` about the target of `earlier_rows`."""
    if not len(rows):
        return None
    is_class = isinstance(target.values, Labels)
    current = _cells(target, rows)
    earlier = _cells(target, earlier_rows)
    mean_change = np.mean(current != earlier if is_class else np.abs(current - earlier))
    max_miss = MAX_MISS_SHARE * mean_change
    kinds = ("numeric", "categorical") if is_class else ("numeric",)
    mean_miss = _class_miss if is_class else _number_miss
    for column in table.with_role("input"):
        if column.kind in kinds and mean_miss(_cells(column, rows), earlier) <= max_miss:
            return column.name
    return None


def _cells(column: Column, rows: Ints) -> Array:
    """Return a column's numbers in these rows, or the codes of its labels."""
    assert column.values is not None
    return column.values.codes[rows] if isinstance(column.values, Labels) else column.values[rows]


def _number_miss(inputs: Floats, targets: Floats) -> float:
    """Return the mean distance of the targets from a straight line in the inputs.

    The line matches the two columns' deciles, so that a few wrong cells do not tilt it. An input
    that is mostly missing misses by infinity.
    """
    is_present = np.isfinite(inputs)
    if is_present.mean() < 0.5:
        return np.inf
    inputs = inputs[is_present]
    targets = targets[is_present]
    input_spread = np.ptp(np.quantile(inputs, [0.1, 0.9]))
    target_spread = np.ptp(np.quantile(targets, [0.1, 0.9]))
    if not input_spread or not target_spread:
        # A column with one value nearly throughout gives no scale, so the units must agree.
        return float(np.abs(targets - inputs).mean())
    residuals = targets - inputs * (target_spread / input_spread)
    misses = np.abs(residuals - np.median(residuals))
    return float(np.minimum(misses, np.quantile(misses, 1 - TRIMMED_SHARE)).mean())


def _class_miss(inputs: Array, classes: Ints) -> float:
    """Return the share of rows whose class is not the commonest one for their input's value.

    An input with more values than the classes and a missing cell need is no spelling of them, and
    misses by infinity.
    """
    values, codes = np.unique(inputs, return_inverse=True)
    if len(values) > len(np.unique(classes)) + 1:
        return np.inf
    hits = sum(np.bincount(classes[codes == code]).max() for code in range(len(values)))
    return float(1 - hits / len(classes))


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
