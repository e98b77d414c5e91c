"""Turning a table's columns into rows of encoded inputs, targets and weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from elmctl.arrays import Floats
from elmctl.data.columns.column import Values
from elmctl.data.columns.labels import Labels
from elmctl.data.encoding import EncodedInputs, Encoding
from elmctl.data.splits.duplicates import row_hashes
from elmctl.progress import track_rows
from elmctl.rows.rowset import RowCollector, Rows, RowSet, block_spans
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, PagedArray, transform_rows
from elmctl.storage.spill import SpillStore
from elmctl.storage.statistics import paged_sum


def encoded_rows(
    encoding: Encoding,
    inputs: Sequence[Values],
    targets: Sequence[Values],
    masks: Sequence[Paged],
    store: SpillStore,
    weights: Paged | None = None,
) -> list[Rows]:
    """Encode a table in one pass, and return a set of rows for each mask.

    Parameters
    ----------
    inputs, targets
        The values of the encoding's input columns and of its targets.
    masks
        Each is a (rows,) array of booleans that selects one set, such as the training rows.
    store
        Where the encoded rows are kept, in memory or on disk.
    weights
        (rows,) The row weights, if the table has any.
    """
    encoded_inputs = encoding.encode_inputs(inputs)
    encode_targets = encoding.uncalibrated_targets().encode
    target_values = target_columns(encoding, targets)
    collectors = [RowCollector(store) for _ in masks]
    with track_rows("encoding", len(encoded_inputs)) as work:
        for span in block_spans(len(encoded_inputs), encoding.width + encoding.outputs):
            target_cells = [column[span] for column in target_values]
            block_targets, class_codes = encode_targets(target_cells)
            block_weights = None if weights is None else weights[span]
            block = RowSet(encoded_inputs[span], block_targets, class_codes, block_weights)
            block = with_categories(block, encoded_inputs, span)
            if not encoding.target_mapping.is_identity:
                block = replace(block, originals=np.column_stack(target_cells))
            for mask, collector in zip(masks, collectors, strict=True):
                collector.add(block[mask[span]])
            work.advance(len(block))
    return [_with_error_weights(collector.rows()) for collector in collectors]


def with_categories(rows: RowSet, encoded: EncodedInputs, span: slice) -> RowSet:
    """Give the rows at `span` of `encoded` their category codes and signatures, if any."""
    encoding = encoded.encoding
    if not encoding.coded_inputs:
        return rows
    categories = encoded.categories(span)
    hashes = row_hashes(np.hstack([rows.inputs[:, : encoding.column_width], categories]))
    return replace(rows, categories=categories, signatures=hashes.astype(np.float64)[:, None])


def _with_error_weights(rows: Rows) -> Rows:
    """Give weighted rows the weights with which they count in an error.

    These are the row weights, scaled to add up to Kish's effective number of rows, so that standard
    errors can treat their sum as a row count.
    """
    if rows.weights is None:
        return rows
    factor = paged_sum(rows.weights) / paged_sum(rows.weights, np.square)
    return replace(
        rows, error_weights=transform_rows(rows.weights, lambda weights: factor * weights)
    )


def with_class_weights(rows: Rows, class_weights: Floats, budget: MemoryBudget) -> Rows:
    """Multiply each row's weight in the training loss by the weight of its class.

    The weights with which the rows count in an error stay as they are.
    """
    class_weight_of_row = transform_rows(rows.targets, lambda one_hot: one_hot @ class_weights)
    row_weights = rows.weights
    if row_weights is None:
        return replace(rows, weights=class_weight_of_row)
    store = SpillStore(budget.store_bytes / 4, 8 * len(rows))
    products = (row_weights[span] * class_weight_of_row[span] for span in rows.spans())
    return replace(rows, weights=PagedArray(store, products).joined_if_in_memory())


def target_columns(encoding: Encoding, targets: Sequence[Values]) -> list[Paged]:
    """Return target columns in the form that `Targets.encode` takes.

    Numbers stay as they are, and labels become positions among the encoding's classes.
    """
    return [
        values.coded_as(encoding.labels or ()) if isinstance(values, Labels) else values
        for values in targets
    ]
