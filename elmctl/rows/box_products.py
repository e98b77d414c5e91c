"""Cross-products of hidden outputs among which many are boxes, by sparse matrix products.

Most boxes hold a few percent of the rows. A box's output is a sparse column less a constant, its
shift. So its products need only the rows inside it, and a rank-one correction for the shift.
"""

from typing import Any

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.nodes.layer import HiddenLayer
from elmctl.storage.paged import row_slices

# With fewer boxes or rows than these, dense products cost less than loading scipy.sparse.
MIN_BOXES = 128
MIN_ROWS = 1024
# A box that holds a larger share of the rows is quicker in a dense product.
MAX_SPARSE_SHARE = 0.15
# Columns are copied this many at a time, so that the copies stay small and in the cache.
STRIP_NODES = 64
# A dense product needs this many columns to run at full speed.
DENSE_STRIP_NODES = 256


def has_many_boxes(layer: HiddenLayer, row_count: int) -> bool:
    """Return whether `products_with_boxes` is quicker for this layer than one dense product."""
    return row_count >= MIN_ROWS and len(layer.box_positions) >= MIN_BOXES


def products_with_boxes(
    hidden: Floats, layer: HiddenLayer, start: int, row_weights: Floats | None
) -> Floats:
    """Return `hidden.T @ diag(row_weights) @ hidden[:, start:]`, with contiguous columns.

    `hidden` holds the (rows, nodes) outputs of `layer`, with contiguous columns.
    """
    weights = np.ones(len(hidden)) if row_weights is None else row_weights
    sparse_nodes, boxes = _sparse_boxes(hidden, layer)
    dense_nodes = np.setdiff1d(np.arange(len(layer)), sparse_nodes)
    old_box_count = np.searchsorted(sparse_nodes, start)
    new_sparse = sparse_nodes[old_box_count:]
    new_dense = dense_nodes[dense_nodes >= start]
    weighted_boxes = boxes if row_weights is None else boxes.multiply(weights).tocsr()
    new_boxes = weighted_boxes[old_box_count:]
    old_boxes = weighted_boxes[:old_box_count]
    shifts = layer.shifts[sparse_nodes]
    new_shifts = shifts[old_box_count:]

    # The products are filled in transposed, with a row for each new node.
    products = np.empty((len(layer) - start, len(layer)))
    box_sums = boxes @ weights
    among_boxes = (new_boxes @ boxes.T.tocsr()).toarray()
    among_boxes -= np.outer(box_sums[old_box_count:], shifts)
    among_boxes -= np.outer(new_shifts, box_sums - shifts * weights.sum())
    products[np.ix_(new_sparse - start, sparse_nodes)] = among_boxes

    weighted_new_dense = hidden.T[new_dense]
    if row_weights is not None:
        weighted_new_dense *= weights
    for strip in row_slices(len(dense_nodes), DENSE_STRIP_NODES):
        nodes = dense_nodes[strip]
        columns = _columns(hidden, nodes)
        products[np.ix_(new_dense - start, nodes)] = weighted_new_dense @ columns
        if len(new_sparse):
            with_boxes = _times_boxes(new_boxes, new_shifts, columns, weights)
            products[np.ix_(new_sparse - start, nodes)] = with_boxes

    if len(new_dense):
        del weighted_new_dense
        old_shifts = shifts[:old_box_count]
        with_old_boxes = _times_boxes(old_boxes, old_shifts, _columns(hidden, new_dense), weights)
        products[np.ix_(new_dense - start, sparse_nodes[:old_box_count])] = with_old_boxes.T
        with_new_boxes = products[np.ix_(new_sparse - start, new_dense)]
        products[np.ix_(new_dense - start, new_sparse)] = with_new_boxes.T
    return products.T


def _sparse_boxes(hidden: Floats, layer: HiddenLayer) -> tuple[Ints, Any]:
    """Return the positions of the boxes that hold few rows, and their outputs without the shifts.

    The outputs are a (boxes, rows) matrix of scipy's, in compressed rows.
    """
    from scipy.sparse import csr_array  # It is slow to import, and most runs never need it.

    row_count = len(hidden)
    positions = layer.box_positions
    sparse_nodes = []
    rows_inside = []
    counts = []
    for strip in row_slices(len(positions), STRIP_NODES):
        nodes = positions[strip]
        is_inside = -layer.shifts[nodes, None] != _columns(hidden, nodes).T
        cells = np.flatnonzero(is_inside)
        strip_counts = np.diff(np.searchsorted(cells, row_count * np.arange(len(nodes) + 1)))
        is_sparse = strip_counts <= MAX_SPARSE_SHARE * row_count
        rows = cells - np.repeat(row_count * np.arange(len(nodes)), strip_counts)
        rows_inside.append(rows[np.repeat(is_sparse, strip_counts)].astype(np.int32))
        sparse_nodes.append(nodes[is_sparse])
        counts.append(strip_counts[is_sparse])

    positions = np.concatenate(sparse_nodes)
    row_counts = np.concatenate(counts)
    values = np.repeat((layer.biases * layer.gains)[positions], row_counts)
    starts = np.append(0, np.cumsum(row_counts)).astype(np.int32)
    shape = (len(positions), row_count)
    return positions, csr_array((values, np.concatenate(rows_inside), starts), shape)


def _columns(hidden: Floats, nodes: Ints) -> Floats:
    """Return the columns at these ascending positions, without a copy if they are adjacent."""
    if nodes[-1] - nodes[0] == len(nodes) - 1:
        return hidden[:, nodes[0] : nodes[-1] + 1]
    return hidden.T[nodes].T


def _times_boxes(weighted_boxes: Any, shifts: Floats, columns: Floats, weights: Floats) -> Floats:
    """Return the (boxes, columns) weighted products of shifted boxes with dense columns."""
    products = np.outer(-shifts, weights @ columns)
    for strip in row_slices(columns.shape[1], STRIP_NODES):
        products[:, strip] += weighted_boxes @ np.ascontiguousarray(columns[:, strip])
    return products
