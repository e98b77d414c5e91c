"""Deciding whether a date's trend input, which is the time itself, should be used.

Most trends do not continue on later rows, and a model that extrapolates one spoils every forecast.
"""

from itertools import pairwise
from math import ceil

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.columns.column import Column, values_of
from elmctl.data.encode_rows import target_columns
from elmctl.data.encoding import DateInput, Encoding
from elmctl.data.splits.splitters import equal_ranks
from elmctl.data.training_table import TrainingTable
from elmctl.rows.rowset import RowSet, block_spans
from elmctl.storage.paged import Paged, count_where
from elmctl.text import listed, quoted

# The size of the sample of training rows on which a trend is tested.
MIN_SAMPLE_ROWS = 100
MAX_SAMPLE_ROWS = 20_000
MAX_SAMPLE_INPUTS = 1000
MAX_SAMPLE_CELLS = 4_000_000

FOLDS = 5
MIN_ROWS_PER_FOLD = 5
MIN_FOLDS_WON = 4
MIN_LOSS_REDUCTION = 0.1
RIDGE = 1.0


def drop_unwanted_trends(
    encoding: Encoding, columns: list[Column], table: TrainingTable, training: Paged, rule: str
) -> tuple[Encoding, list[Column]]:
    """Remove the unwanted trend inputs from an encoding, and note which inputs each date gives.

    Parameters
    ----------
    encoding
        An encoding in which every date column still has the trend as its last part.
    columns
        The table's column for each of `encoding.inputs`.
    training
        The mask of the table's training rows.
    rule
        The value of `data.trend`: "always", "never", or "auto" to test each trend on the data.

    Returns
    -------
    encoding, columns
        The same without those trends, and without any date column that then gives no input.
    """
    if not any(isinstance(encoder, DateInput) for encoder in encoding.inputs):
        return encoding, columns
    if rule == "auto":
        keeps_trend = _test_trends(encoding, _sample_rows(encoding, columns, table, training))
    else:
        keeps_trend = dict.fromkeys(range(len(columns)), rule == "always")

    kept_encoders = []
    kept_columns = []
    for position, (encoder, column) in enumerate(zip(encoding.inputs, columns, strict=True)):
        if isinstance(encoder, DateInput):
            parts = encoder.parts if keeps_trend[position] else encoder.parts[:-1]
            encoder = encoder.model_copy(update={"parts": parts})
            table.source.note(_date_inputs_note(encoder, rule))
        if encoder.width:
            kept_encoders.append(encoder)
            kept_columns.append(column)
    if not kept_encoders:
        raise table.no_inputs_error()
    return encoding.model_copy(update={"inputs": tuple(kept_encoders)}), kept_columns


def _test_trends(encoding: Encoding, sample: RowSet) -> dict[int, bool]:
    """Return whether each date column's trend helps forecasts, by position in `encoding.inputs`.

    Each trend is tested alone on the encoded `sample`, beside the inputs that are no trends.
    """
    trend_indices = {}
    input_count = 0
    for position, encoder in enumerate(encoding.inputs):
        input_count += encoder.width
        if isinstance(encoder, DateInput):
            trend_indices[position] = input_count - 1  # the trend is a date's last input
    other_inputs = np.delete(sample.inputs, list(trend_indices.values()), axis=1)
    other_inputs = other_inputs[:, :MAX_SAMPLE_INPUTS]
    return {
        position: _trend_helps(other_inputs, sample.inputs[:, index], sample.targets)
        for position, index in trend_indices.items()
    }


def _date_inputs_note(date_input: DateInput, rule: str) -> str:
    """Return a note on which inputs a date column gives. `rule` is the value of `data.trend`."""
    name = quoted(date_input.name)
    trend_failed_test = rule == "auto" and "trend" not in date_input.parts
    no_trend = "no trend holds on later rows (data.trend overrides)"
    if not date_input.parts:
        reason = f", and {no_trend}" if trend_failed_test else ""
        return f"left out {name}: its training rows span no cycle of the clock or calendar{reason}."
    reason = f"; {no_trend}" if trend_failed_test else ""
    return f"{name} gives the inputs {listed(date_input.parts)}{reason}."


def _sample_rows(
    encoding: Encoding, columns: list[Column], table: TrainingTable, training: Paged
) -> RowSet:
    """Encode up to 20,000 evenly spaced rows among those that the mask `training` selects.

    `columns` are the table's input columns. A wide table gives fewer rows, to bound the memory.
    """
    row_width = encoding.width + encoding.outputs
    max_rows = min(MAX_SAMPLE_ROWS, max(MIN_SAMPLE_ROWS, MAX_SAMPLE_CELLS // row_width))
    stride = ceil(count_where(training, np.asarray) / max_rows)
    inputs = encoding.encode_inputs(values_of(columns))
    targets = target_columns(encoding, values_of(table.targets))
    encode_targets = encoding.uncalibrated_targets().encode
    blocks = []
    rows_seen = 0
    for span in block_spans(len(inputs), row_width):
        training_rows = np.flatnonzero(training[span])
        # The offset keeps the spacing even from one block to the next.
        offset = -rows_seen % stride
        chosen = training_rows[offset::stride]
        rows_seen += len(training_rows)
        block_targets, labels = encode_targets([column[span][chosen] for column in targets])
        blocks.append(RowSet(inputs[span][chosen], block_targets, labels))
    return RowSet.concatenate(blocks)


def _trend_helps(other_inputs: Floats, trend: Floats, targets: Floats) -> bool:
    """Return whether adding the time as an input clearly improves a linear model's forecasts.

    Ridge regression predicts each of five folds from all earlier rows, with and without the
    `trend`. The trend must lower the total loss by a tenth, and win in at least four of the folds,
    including the most recent one.
    """
    if len(trend) < MIN_ROWS_PER_FOLD * (FOLDS + 1):
        return False
    time_order = np.argsort(trend, kind="stable")
    inputs = _standardise(np.column_stack([other_inputs, trend]))[time_order]
    targets = _standardise(targets)[time_order]
    losses_with = _forward_fold_losses(inputs, targets)
    losses_without = _forward_fold_losses(inputs[:, :-1], targets)
    wins = losses_with < losses_without
    lowers_total = losses_with.sum() < (1 - MIN_LOSS_REDUCTION) * losses_without.sum()
    return bool(lowers_total and wins[-1] and wins.sum() >= MIN_FOLDS_WON)


def _standardise(values: Floats) -> Floats:
    """Give each column a mean of 0 and, unless it is constant, a standard deviation of 1."""
    deviations = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(deviations > 0, deviations, 1.0)


def _forward_fold_losses(inputs: Floats, targets: Floats) -> Floats:
    """Return the squared error of ridge regression on each fold, when fitted to all earlier rows.

    The rows must be in time order. They are cut into FOLDS + 1 parts, and the first only trains.
    """
    losses = []
    for start, stop in pairwise([*equal_ranks(len(inputs), FOLDS + 1), len(inputs)]):
        # Centring on the training rows takes the place of an intercept.
        x = inputs - inputs[:start].mean(axis=0)
        y = targets - targets[:start].mean(axis=0)
        gram = x[:start].T @ x[:start] + RIDGE * np.eye(x.shape[1])
        weights = np.linalg.solve(gram, x[:start].T @ y[:start])
        losses.append(np.square(x[start:stop] @ weights - y[start:stop]).sum())
    return np.array(losses)
