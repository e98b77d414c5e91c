"""Copies of a row. One that trains while another is scored makes memory look like skill."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.column import Column
from elmctl.data.columns.labels import Labels
from elmctl.data.encoding import Encoding
from elmctl.data.training_table import TrainingTable
from elmctl.rows.rowset import Rows, RowSet

JUDGED_ROWS = 2**20  # the first, in which copies are sought for a note
BYTES_PER_ROW = 80  # while they are sought
LIKELY = 0.1  # chance twins of a row, were the columns independent


@dataclass(frozen=True)
class Copies:
    """Rows are copies if they agree in their targets and in all inputs but ids."""

    first: Ints  # by row, the first of those that it has to stay with
    count: int  # of rows that repeat an earlier one
    by_chance: bool  # the columns are so coarse that new rows will repeat them too
    ids: list[str]


def find_copies(table: TrainingTable, rows: int | None = None) -> Copies:
    """Among so many first rows, or all."""
    has_target = table.has_target[:rows]
    rows = len(has_target)
    ids = [column for column in table.with_role("input") if _is_id(_cells(column, rows))]
    id_names = [column.name for column in ids]
    columns = [column for column in table.with_role("input") if column.name not in id_names]
    if not columns:
        return Copies(np.arange(rows), 0, False, id_names)
    inputs = _hashed(_cells(column, rows) for column in columns)
    inputs[~has_target] = np.flatnonzero(~has_target)  # so that they match nothing
    targets = _hashed(_cells(column, rows) for column in table.targets)
    first = _first_alike(_hashed([inputs, targets]))
    repeats = np.flatnonzero(first != np.arange(rows))
    if not len(repeats):
        return Copies(first, 0, False, id_names)

    # Inputs that also occur with other targets, and targets with other inputs, are just common.
    size, same_inputs = _frequencies(first), _first_alike(inputs)
    common = (_frequencies(same_inputs) > size) & (_frequencies(targets) > size)
    twins = np.full(len(repeats), float(rows))
    for column in (*columns, *table.targets):
        twins *= _frequencies(_cells(column, rows))[repeats] / rows
    by_chance = np.mean(common[repeats] | (twins >= LIKELY * size[repeats])) > 0.5
    if table.task == "classification":
        # Training on a row's other classes while it is held out would teach the wrong one.
        first = np.where(np.isin(same_inputs, same_inputs[repeats]), same_inputs, first)
    return Copies(first, len(repeats), bool(by_chance), id_names)


def count_repeats(rows: Rows, training: Rows, encoding: Encoding, ids: Collection[str]) -> int:
    """How many of the first `rows` are copies of training rows."""
    used = np.repeat(
        [c.name not in ids for c in encoding.inputs], [c.width for c in encoding.inputs]
    )

    def hashes(block: RowSet) -> Array:
        return row_hashes(np.hstack([block.inputs[:, used], block.targets]))

    if not used.any():
        return 0
    own = np.concatenate([hashes(rows[s]) for s in rows.spans() if s.start < JUDGED_ROWS])
    distinct, counts = np.unique(own, return_counts=True)
    found = np.zeros(len(distinct), dtype=bool)
    for span in training.spans():
        sought = hashes(training[span])
        places = np.minimum(np.searchsorted(distinct, sought), len(distinct) - 1)
        found[places[distinct[places] == sought]] = True
    return int(counts[found].sum())


def row_hashes(cells: Floats) -> Array:
    places = np.arange(cells.shape[1], dtype=np.uint64)
    mixed = _mixed((cells + 0.0).view(np.uint64) + _mixed(places))
    return mixed.sum(axis=1, dtype=np.uint64)


def _cells(column: Column, rows: int) -> Array:
    values = column.values
    assert values is not None
    if isinstance(values, Labels):
        return values.codes[:rows].astype(np.float64)
    return values[:rows] + 0.0  # which makes -0 the same as 0


def _is_id(cells: Array) -> bool:
    """Whole numbers or labels that all differ, but for gaps and the odd repeat."""
    head = cells[:100]
    if not np.array_equal(head, np.round(head), equal_nan=True):
        return False
    known = cells[~np.isnan(cells)]
    repeats = len(known) - len(pd.unique(known))
    return 2 * len(known) > len(cells) and repeats <= len(known) // 100


def _mixed(bits: Array) -> Array:
    return pd.util.hash_array(bits.ravel()).reshape(bits.shape)


def _hashed(columns: Iterable[Array]) -> Array:
    """64 bits by row."""
    hashes: Array = np.zeros(1, dtype=np.uint64)
    for cells in columns:
        hashes = _mixed(hashes + np.uint64(1) + cells.view(np.uint64))
    return hashes


def _first_alike(keys: Array) -> Ints:
    codes, distinct = pd.factorize(keys)
    first = np.empty(len(distinct), dtype=np.int64)
    first[codes[::-1]] = np.arange(len(keys))[::-1]  # the last assignment holds
    return first[codes]


def _frequencies(keys: Array) -> Ints:
    """By row, how many have its key."""
    codes, _ = pd.factorize(keys, use_na_sentinel=False)
    return np.bincount(codes)[codes]
