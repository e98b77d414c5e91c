"""The error of repeating the previous row's target: what a forecast has to beat."""

from collections.abc import Callable

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.encode_rows import encoded_targets, target_columns
from elmctl.data.encoding import Encoding
from elmctl.data.splits.division import Division
from elmctl.data.training_table import TrainingTable
from elmctl.metrics.protocol import Metric
from elmctl.rows.losses import Losses, tally
from elmctl.rows.rowset import RowSet, block_spans
from elmctl.storage.paged import spans

SORTED_ROWS = 2**20  # at a time, which is exact for any file that is in order or no longer


def last_value_errors(
    table: TrainingTable, division: Division, encoding: Encoding, scales: Floats, metric: Metric
) -> dict[str, float]:
    """On the validated rows and on the test rows.

    Rows that share a time may be of several series, or finer steps of one. The better guess counts.
    """
    found = [
        _errors(table, division, encoding, scales, metric, step) for step in (_above, _same_series)
    ]
    return min(found, key=lambda errors: errors.get("validation", np.inf))


def _above(times: Floats) -> Ints:
    """For each of the sorted rows, the one that it repeats, or -1."""
    return np.arange(len(times)) - 1


def _same_series(times: Floats) -> Ints:
    """The row that has the same place among those of the previous time."""
    _, starts, sizes = np.unique(times, return_index=True, return_counts=True)
    turn = np.repeat(np.arange(len(starts)), sizes)
    place = np.minimum(np.arange(len(times)) - starts[turn], sizes[turn - 1] - 1)
    return np.where(turn > 0, starts[turn - 1] + place, -1)


def _errors(
    table: TrainingTable,
    division: Division,
    encoding: Encoding,
    scales: Floats,
    metric: Metric,
    previous: Callable[[Floats], Ints],
) -> dict[str, float]:
    assert division.times is not None
    columns = target_columns(encoding, [c.values for c in table.targets if c.values is not None])
    masks = {"validation": division.validated, "test": division.test}
    losses: dict[str, Losses] = {}
    for span in spans(len(table.has_target), SORTED_ROWS):
        rows, times = np.flatnonzero(table.has_target[span]), division.times[span]
        # Rows of one time stand in the file's order, which may run backwards.
        rows = rows[::-1] if times[0] > times[-1] else rows
        rows = rows[np.argsort(times[rows], kind="stable")]
        before = previous(times[rows])
        values = [column[span][rows] for column in columns]
        for part, mask in masks.items():
            scored = (
                np.arange(0) if mask is None else np.flatnonzero(mask[span][rows] & (before >= 0))
            )
            for block in block_spans(len(scored), encoding.outputs):
                now = scored[block]
                targets, labels = encoded_targets(encoding, [own[now] for own in values])
                guess, _ = encoded_targets(encoding, [own[before[now]] for own in values])
                counts = None if table.weights is None else table.weights[span][rows[now]]
                actual = RowSet(
                    np.zeros((len(now), 0)), targets / scales, labels, error_weights=counts
                )
                own = tally((guess / scales)[:, None], actual, metric)
                losses[part] = losses[part] + own if part in losses else own
    return {part: own.scores(metric)[0].error for part, own in losses.items()}
