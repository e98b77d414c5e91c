"""Finding duplicate rows. If one trains while its copy is scored, memorising looks like skill.

Rows are compared by 64-bit hashes of their cells.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from elmctl.arrays import Array, Floats, Ints
from elmctl.data.columns.column import Column
from elmctl.data.columns.labels import Labels
from elmctl.data.encoding import Encoding
from elmctl.data.training_table import TrainingTable
from elmctl.rows.rowset import Rows, RowSet

# Where duplicates are only counted for a note, this many first rows are searched.
MAX_ROWS_SEARCHED = 2**20
BYTES_PER_ROW = 80  # the memory that a search takes
# Equal rows may be a coincidence if independent columns would give this share of their number.
MIN_CHANCE_SHARE = 0.1
_QUICK_CHECK_ROWS = 100


@dataclass(frozen=True)
class Duplicates:
    """The duplicates in a table: rows that agree in their targets and in all inputs but ids.

    Attributes
    ----------
    first_row
        For each row searched, the first row that it must stay with in a split, or the row itself.
    count
        The number of rows that repeat an earlier one.
    by_chance
        Whether the columns are so coarse that rows coincide naturally. New rows will then repeat
        training rows too, so the duplicates do not flatter the error.
    id_names
        The names of the inputs that were left out of the comparison as ids.
    """

    first_row: Ints
    count: int
    by_chance: bool
    id_names: list[str]


def find_duplicates(table: TrainingTable, max_rows: int | None = None) -> Duplicates:
    """Find the duplicates among the table's first `max_rows` rows, or among all of them.

    Inputs that look like ids are ignored, since a row that was entered twice often has two ids.
    """
    has_target = table.has_target[:max_rows]
    row_count = len(has_target)
    candidates = table.with_role("input")
    id_names = [c.name for c in candidates if _looks_like_ids(_comparable_cells(c, row_count))]
    inputs = [column for column in candidates if column.name not in id_names]
    if not inputs:
        return Duplicates(np.arange(row_count), count=0, by_chance=False, id_names=id_names)

    input_hashes = _hash_columns(_comparable_cells(column, row_count) for column in inputs)
    # A row without a target gets its row number as its hash, so that it matches no other.
    input_hashes[~has_target] = np.flatnonzero(~has_target)
    target_hashes = _hash_columns(_comparable_cells(column, row_count) for column in table.targets)
    first_equal_row = _first_with_same_key(_hash_columns([input_hashes, target_hashes]))
    repeats = np.flatnonzero(first_equal_row != np.arange(row_count))
    if not len(repeats):
        return Duplicates(first_equal_row, count=0, by_chance=False, id_names=id_names)

    # There are two signs of a coincidence. The row's inputs also occur with other targets, and its
    # targets with other inputs. Or its cells are so common that they would often meet by chance.
    first_equal_inputs = _first_with_same_key(input_hashes)
    copy_counts = _count_same_key(first_equal_row)[repeats]
    inputs_recur = _count_same_key(first_equal_inputs)[repeats] > copy_counts
    targets_recur = _count_same_key(target_hashes)[repeats] > copy_counts
    expected_counts = _expected_copy_counts([*inputs, *table.targets], repeats, row_count)
    is_expected = expected_counts >= MIN_CHANCE_SHARE * copy_counts
    by_chance = bool(np.mean((inputs_recur & targets_recur) | is_expected) > 0.5)

    first = first_equal_row
    if table.task == "classification":
        # Rows with a duplicate's inputs but another class stay with it too. Otherwise, holding the
        # duplicates out would leave only the other class to be learnt for those inputs.
        has_duplicated_inputs = np.isin(first_equal_inputs, first_equal_inputs[repeats])
        first = np.where(has_duplicated_inputs, first_equal_inputs, first_equal_row)
    return Duplicates(first, count=len(repeats), by_chance=by_chance, id_names=id_names)


def _expected_copy_counts(columns: Sequence[Column], rows: Ints, row_count: int) -> Floats:
    """Return how many rows would equal each of these `rows` if the columns were independent.

    That is `row_count` times the product, over the columns, of the share of rows with the same
    cell. With three columns of fair coin flips in 800 rows, it is about 100.
    """
    expected = np.full(len(rows), float(row_count))
    for column in columns:
        expected *= _count_same_key(_comparable_cells(column, row_count))[rows] / row_count
    return expected


def count_training_duplicates(
    rows: Rows, training: Rows, encoding: Encoding, id_names: Collection[str]
) -> int:
    """Count the validation or test `rows` that equal a training row in their inputs and targets.

    The inputs of the columns in `id_names` are ignored. Only about the first million `rows` are
    checked, but against all training rows.
    """
    is_compared = np.repeat(
        [column.name not in id_names for column in encoding.inputs],
        [column.width for column in encoding.inputs],
    )
    if not is_compared.any():
        return 0
    compared_inputs = np.flatnonzero(is_compared)
    is_compared_code = [column.name not in id_names for column in encoding.coded_inputs]

    def hash_block(block: RowSet) -> Array:
        cells: list[Array] = [block.inputs[:, compared_inputs], block.targets]
        if block.categories is not None:
            cells.append(block.categories[:, is_compared_code])
        return row_hashes(np.hstack(cells))

    first_spans = [span for span in rows.spans() if span.start < MAX_ROWS_SEARCHED]
    hashes = np.concatenate([hash_block(rows[span]) for span in first_spans])
    distinct, counts = np.unique(hashes, return_counts=True)
    is_in_training = np.zeros(len(distinct), dtype=bool)
    for span in training.spans():
        training_hashes = hash_block(training[span])
        positions = np.minimum(np.searchsorted(distinct, training_hashes), len(distinct) - 1)
        is_match = distinct[positions] == training_hashes
        is_in_training[positions[is_match]] = True
    return int(counts[is_in_training].sum())


def row_hashes(cells: Floats) -> Array:
    """Return a 64-bit hash of each row of a matrix, so that equal rows get equal hashes."""
    # Adding 0.0 turns -0.0 into 0.0. Each column has its own salt, so the order of cells matters.
    bits = (cells + 0.0).view(np.uint64)
    return _scramble(bits + _column_salts(cells.shape[1])).sum(axis=1, dtype=np.uint64)


@lru_cache(maxsize=8)
def _column_salts(width: int) -> Array:
    """Return a fixed random-looking integer for each column. A stream of updates asks often."""
    return _scramble(np.arange(width, dtype=np.uint64))


def _comparable_cells(column: Column, row_count: int) -> Array:
    """Return a column's first cells as floats whose bits can be hashed. Labels give their codes."""
    values = column.values
    assert values is not None
    if isinstance(values, Labels):
        return values.codes[:row_count].astype(np.float64)
    return values[:row_count] + 0.0  # which turns -0.0 into 0.0


def _looks_like_ids(cells: Array) -> bool:
    """Return whether a column holds whole numbers or label codes that nearly all differ.

    More than half of the cells must be present, and at most 1% of those may repeat another.
    """
    head = cells[:_QUICK_CHECK_ROWS]
    if not np.array_equal(head, np.round(head), equal_nan=True):
        return False
    present = cells[~np.isnan(cells)]
    repeat_count = len(present) - len(pd.unique(present))
    return 2 * len(present) > len(cells) and repeat_count <= len(present) // 100


def _scramble(bits: Array) -> Array:
    """Hash each 64-bit integer of an array of any shape, so that similar ones end up far apart."""
    return pd.util.hash_array(bits.ravel()).reshape(bits.shape)


def _hash_columns(columns: Iterable[Array]) -> Array:
    """Combine columns of 64-bit values into one hash for each row, taking one column at a time."""
    hashes: Array = np.zeros(1, dtype=np.uint64)
    for cells in columns:
        # Zero hashes to zero, so without the 1 any leading zero cells would leave no trace.
        hashes = _scramble(hashes + np.uint64(1) + cells.view(np.uint64))
    return hashes


def _first_with_same_key(keys: Array) -> Ints:
    """Return for each key the index of its first occurrence: [7, 4, 7] gives [0, 1, 0]."""
    codes, distinct = pd.factorize(keys)
    first_index = np.empty(len(distinct), dtype=np.int64)
    # Of several assignments to one entry the last holds, so they are made in reverse order.
    first_index[codes[::-1]] = np.arange(len(keys))[::-1]
    return first_index[codes]


def _count_same_key(keys: Array) -> Ints:
    """Return for each key how often it occurs: [7, 4, 7] gives [2, 1, 2]. NaN equals NaN here."""
    codes, _ = pd.factorize(keys, use_na_sentinel=False)
    return np.bincount(codes)[codes]
