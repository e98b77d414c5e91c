"""Whether a trend in time holds on later rows. Most do not, and then spoil every forecast."""

from itertools import pairwise

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.columns.column import Column
from elmctl.data.encode_rows import encoded_targets, target_columns
from elmctl.data.encoding import DateInput, Encoding, Input
from elmctl.data.splits.splitters import equal_ranks
from elmctl.data.training_table import TrainingTable
from elmctl.rows.rowset import RowSet, block_spans
from elmctl.storage.paged import Paged, count_where
from elmctl.text import listed, quoted

MOST_ROWS, MOST_INPUTS, MOST_CELLS = 20_000, 1000, 4_000_000  # of the sample that decides
FOLDS, FEWEST_WINS, LEAST_GAIN = 5, 4, 0.1
RIDGE = 1.0


def with_settled_trends(
    encoding: Encoding, used: list[Column], table: TrainingTable, training: Paged, rule: str
) -> tuple[Encoding, list[Column]]:
    """Without the trends that are not to be used, and the dates that then give nothing."""
    if not any(isinstance(column, DateInput) for column in encoding.inputs):
        return encoding, used
    ends = np.cumsum([column.width for column in encoding.inputs])
    trends = {n: ends[n] - 1 for n, c in enumerate(encoding.inputs) if isinstance(c, DateInput)}
    holds = dict.fromkeys(trends, rule == "always")
    if rule == "auto":
        sample = _sample(encoding, used, table, training)
        others = np.delete(sample.inputs, list(trends.values()), axis=1)[:, :MOST_INPUTS]
        holds = {
            n: trend_holds(others, sample.inputs[:, at], sample.targets) for n, at in trends.items()
        }
    kept: list[tuple[Input, Column]] = []
    for number, (own, column) in enumerate(zip(encoding.inputs, used, strict=True)):
        if isinstance(own, DateInput):
            own = own.model_copy(update={"parts": own.parts if holds[number] else own.parts[:-1]})
            table.source.note(_date_note(own, rule))
        if own.width:
            kept.append((own, column))
    if not kept:
        raise table.nothing_to_learn_from()
    inputs, columns = zip(*kept, strict=True)
    return encoding.model_copy(update={"inputs": inputs}), list(columns)


def _date_note(column: DateInput, rule: str) -> str:
    name, no_trend = quoted(column.name), "no trend holds on later rows (data.trend overrides)"
    if not column.parts:
        why = f", and {no_trend}" if rule == "auto" else ""
        return f"left out {name}: its training rows span no cycle{why}."
    why = f"; {no_trend}" if rule == "auto" and "trend" not in column.parts else ""
    return f"{name} gives the inputs {listed(column.parts)}{why}."


def _sample(
    encoding: Encoding, used: list[Column], table: TrainingTable, training: Paged
) -> RowSet:
    """Evenly spaced among the training rows."""
    most = min(MOST_ROWS, max(100, MOST_CELLS // (encoding.width + encoding.outputs)))
    stride = -(-count_where(training, np.asarray) // most)
    encoded = encoding.encoded([column.values for column in used if column.values is not None])
    targets = target_columns(encoding, [c.values for c in table.targets if c.values is not None])
    blocks, seen = [], 0
    for span in block_spans(len(encoded), encoding.width + encoding.outputs):
        rows = np.flatnonzero(training[span])
        chosen, seen = rows[-seen % stride :: stride], seen + len(rows)
        own = encoded_targets(encoding, [column[span][chosen] for column in targets])
        blocks.append(RowSet(encoded[span][chosen], *own))
    return RowSet.joined(blocks)


def trend_holds(inputs: Floats, trend: Floats, targets: Floats) -> bool:
    """It must lower a linear model's loss by a tenth, and in most forward folds, the last too."""
    if len(trend) < 5 * (FOLDS + 1):
        return False
    order = np.argsort(trend, kind="stable")
    both = _standardised(np.column_stack([inputs, trend]))[order]
    targets = _standardised(targets)[order]
    with_trend, without = (_forward_losses(own, targets) for own in (both, both[:, :-1]))
    wins = with_trend < without
    gains = with_trend.sum() < (1 - LEAST_GAIN) * without.sum()
    return bool(gains and wins[-1] and wins.sum() >= FEWEST_WINS)


def _standardised(values: Floats) -> Floats:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1.0)


def _forward_losses(inputs: Floats, targets: Floats) -> Floats:
    losses = []
    for start, stop in pairwise([*equal_ranks(len(inputs), FOLDS + 1), len(inputs)]):
        x, y = inputs - inputs[:start].mean(axis=0), targets - targets[:start].mean(axis=0)
        gram = x[:start].T @ x[:start] + RIDGE * np.eye(x.shape[1])
        weights = np.linalg.solve(gram, x[:start].T @ y[:start])
        losses.append(np.square(x[start:stop] @ weights - y[start:stop]).sum())
    return np.array(losses)
