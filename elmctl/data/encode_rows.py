"""A table's columns as rows of numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import Labels
from elmctl.data.encoding import Encoding
from elmctl.progress import row_work
from elmctl.rows.rowset import RowCollector, Rows, RowSet, block_spans
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, PagedArray, derived
from elmctl.storage.spill import SpillStore
from elmctl.storage.statistics import total


def encoded_rows(
    encoding: Encoding,
    inputs: Sequence[Values],
    targets: Sequence[Values],
    masks: Sequence[Paged],
    store: SpillStore,
    weights: Paged | None = None,
) -> list[Rows]:
    """The rows that each mask chooses."""
    encoded, collectors = encoding.encoded(inputs), [RowCollector(store) for _ in masks]
    columns = target_columns(encoding, targets)
    with row_work("encoding", len(encoded)) as work:
        for span in block_spans(len(encoded), encoding.width + encoding.outputs):
            block = RowSet(encoded[span], *encoded_targets(encoding, [c[span] for c in columns]))
            if weights is not None:
                block = replace(block, weights=weights[span])
            for mask, collector in zip(masks, collectors, strict=True):
                collector.add(block[mask[span]])
            work.advance(len(block))
    return [_with_error_weights(collector.rows()) for collector in collectors]


def _with_error_weights(rows: Rows) -> Rows:
    """Scaled to add up to Kish's effective number of rows, which standard errors go by."""
    if rows.weights is None:
        return rows
    factor = total(rows.weights) / total(rows.weights, np.square)
    return replace(rows, error_weights=derived(rows.weights, lambda weights: factor * weights))


def with_scaled_targets(rows: Rows, scales: Floats) -> Rows:
    """Each output divided by its scale."""
    return replace(rows, targets=derived(rows.targets, lambda targets: targets / scales))


def with_class_weights(rows: Rows, per_class: Floats, budget: Budget) -> Rows:
    """In the training loss. Errors go on counting by the rows' own weights."""
    by_class = derived(rows.targets, lambda targets: targets @ per_class)
    if (own := rows.weights) is not None:
        store = SpillStore(budget.store / 4, 8 * len(rows))
        by_class = PagedArray(store, (own[s] * by_class[s] for s in rows.spans())).settled()
    return replace(rows, weights=by_class)


def target_columns(encoding: Encoding, targets: Sequence[Values]) -> list[Paged]:
    """Numbers, or the one column of class numbers."""
    return [t.coded_as(encoding.labels or ()) if isinstance(t, Labels) else t for t in targets]


def encoded_targets(encoding: Encoding, columns: Sequence[Array]) -> tuple[Floats, Ints | None]:
    """The targets and labels of a `RowSet`."""
    if encoding.labels is None:
        return np.column_stack(columns), None
    return (columns[0][:, None] == np.arange(encoding.outputs)).astype(float), columns[0]
