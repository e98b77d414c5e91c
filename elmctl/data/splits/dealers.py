"""The two ways to deal a table's rows into parts: at random, or in time order.

Both dealers have the same methods. Each method takes a mask of the rows to deal, and returns an
integer for every row of the table. A "unit" is a set of validated rows that are resampled together
when the uncertainty of the validation error is estimated, so related rows must share one.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from elmctl.arrays import Array, Ints
from elmctl.config.load import SettingError
from elmctl.config.schema import Validation
from elmctl.data.columns.labels import MISSING, Labels, sort_labels
from elmctl.data.splits import splitters
from elmctl.data.training_table import TrainingTable
from elmctl.rows.rowset import UNIT_COUNT
from elmctl.storage.paged import (
    Paged,
    PagedArray,
    RowNumbers,
    count_codes,
    iter_masked,
    row_slices,
    transform_rows,
)
from elmctl.storage.spill import SpillStore

# Rows in time order form only a few long units, because errors persist over time, and one lasting
# error must not pass for many independent ones.
TIME_UNITS = 5
# Category means come from the rows of other inner parts, or in time order of earlier ones.
INNER_PARTS = 10
INNER_TIME_PARTS = 20
GOLDEN_RATIO = (5**0.5 - 1) / 2


def validation_file_units(row_count: int, in_time_order: bool) -> Paged:
    """Assign each row of a separate validation file to a unit of rows that are resampled together.

    Rows in time order form five consecutive stretches. Others are spread evenly over all units.
    """
    row_numbers = RowNumbers(row_count)
    if in_time_order:
        return transform_rows(
            row_numbers, lambda rows: (rows * TIME_UNITS // row_count).astype(np.int8)
        )
    return transform_rows(row_numbers, _scatter_over_units)


def validation_file_parts(row_count: int, validation: Validation) -> Paged:
    """Return the inner part of each row of a separate validation file.

    In time order they all follow the table. Otherwise they form stretches, which keep most of the
    file's groups whole, although those are not read.
    """
    row_numbers = RowNumbers(row_count)
    if validation.in_time_order:
        return transform_rows(row_numbers, lambda rows: np.full(len(rows), INNER_TIME_PARTS))
    return transform_rows(row_numbers, lambda rows: rows * INNER_PARTS // row_count)


class RandomDealer:
    """Deals rows at random, either keeping each class's share or keeping each group whole.

    `first_duplicate` gives for each row the first row that it must stay with, or is None if
    duplicates may be separated.

    Attributes
    ----------
    item_name
        What is being dealt, for a message that there are too few: "rows", "groups" and so on.
    times
        Always None, since this split has no order.
    """

    times = None

    def __init__(
        self,
        validation: Validation,
        table: TrainingTable,
        first_duplicate: Ints | None,
        store: SpillStore,
    ) -> None:
        self._store = store
        self._kind = validation.kind
        self._strata, self._stratum_count = _group_or_class_codes(table)
        if self._kind == "group":
            self.item_name = "groups"
            # Groups stay whole anyway, so merging those that share duplicates is enough.
            self._first_duplicate = None
            if first_duplicate is not None:
                self._strata = _merge_groups(self._strata[:], self._stratum_count, first_duplicate)
        else:
            self.item_name = "rows" if first_duplicate is None else "different rows"
            self._first_duplicate = first_duplicate

    def hold_out(self, mask: Paged, fraction: float, random: np.random.Generator) -> Paged:
        """Return 1 for a random `fraction` of the masked rows, 0 for the rest, and -1 outside."""
        return self._deal(
            mask, lambda sizes: splitters.hold_out_splitter(fraction, self._kind, sizes, random)
        )

    def folds(self, mask: Paged, fold_count: int, random: np.random.Generator) -> Paged:
        """Return a random fold number for each masked row, and -1 for the other rows."""
        return self._deal(
            mask, lambda sizes: splitters.fold_splitter(fold_count, self._kind, sizes, random)
        )

    def units(self, mask: Paged) -> Paged:
        """Return each row's resampling unit. The rows of a group, and duplicates, share a unit."""
        if self._kind == "group":
            return transform_rows(self._strata, _scatter_over_units)
        if self._first_duplicate is not None:
            return transform_rows(self._first_duplicate, _scatter_over_units)
        return transform_rows(RowNumbers(len(mask)), _scatter_over_units)

    def inner_parts(self, mask: Paged) -> Paged:
        """Return each row's inner part. The rows of a group, and duplicates, share a part."""
        return transform_rows(self.units(mask), lambda units: units % INNER_PARTS)

    def _deal(self, mask: Paged, make_splitter: Callable[[Ints], splitters.BlockSplitter]) -> Paged:
        """Return the part that a splitter assigns to each masked row, and -1 for the other rows.

        `make_splitter` gets the number of rows in each class or group. Of duplicates that must stay
        together, only the first is dealt, and the others then copy its part.
        """
        if self._first_duplicate is not None:
            is_first = self._first_duplicate == np.arange(len(mask))
            mask = mask[:] & is_first
        sizes = count_codes(iter_masked(self._strata, mask), self._stratum_count)
        parts = PagedArray(self._store, _split_in_blocks(make_splitter(sizes), self._strata, mask))
        if self._first_duplicate is None:
            return parts
        return parts[:][self._first_duplicate]


class TimeOrderDealer:
    """Deals rows into consecutive stretches of time. Rows that share a time stay together.

    `first_duplicate` gives for each row the first row that it must stay with, or is None if
    duplicates may be separated. The methods take a random generator only to match `RandomDealer`.

    Attributes
    ----------
    item_name
        What is being dealt, for a message that there are too few: "rows" or "different times".
    times
        For each row, a number that grows with time. It comes from the column of `validation.order`,
        or else from the row's place in the file.
    """

    def __init__(
        self,
        validation: Validation,
        table: TrainingTable,
        first_duplicate: Ints | None,
        store: SpillStore,
    ) -> None:
        if validation.order is not None and table.times is None:
            message = "arrays have no such column. Sort their rows, and use split: forward alone."
            raise SettingError(("validation", "order"), message)
        self._store = store
        self._is_forward = validation.kind == "forward"
        self._latest_share = validation.latest
        self.item_name = "rows" if table.times is None else "different times"
        order = RowNumbers(len(table.has_target)) if table.times is None else table.times
        sign = -1.0 if validation.newest_first else 1.0
        self.times = transform_rows(order, lambda page: sign * page)
        self._split_times = self.times
        if first_duplicate is not None:
            # Duplicates stay together by all taking the time of the earliest among them.
            earliest = np.full(len(first_duplicate), np.inf)
            np.minimum.at(earliest, first_duplicate, self.times[:])
            self._split_times = earliest[first_duplicate]

    def hold_out(self, mask: Paged, fraction: float, random: np.random.Generator) -> Paged:
        """Return 1 for the latest `fraction` of the masked rows, 0 for the rest, and -1 outside."""
        return self._cut(mask, lambda rows: [rows - splitters.count_held_out_rows(fraction, rows)])

    def folds(self, mask: Paged, fold_count: int, random: np.random.Generator) -> Paged:
        """Return the fold of each masked row, counting up with time, and -1 for the other rows.

        Forward validation predicts each fold from earlier rows only. It therefore needs an extra
        stretch at the start, which only trains and gets -1 too. That is as long as a fold, unless
        `validation.latest` leaves it more.
        """
        if not self._is_forward:
            return self._cut(mask, partial(splitters.equal_ranks, parts=fold_count))

        def choose_ranks(row_count: int) -> list[int]:
            if self._latest_share is None:
                return splitters.equal_ranks(row_count, fold_count + 1)
            scored_count = splitters.count_held_out_rows(self._latest_share, row_count)
            ranks = [0, *splitters.equal_ranks(scored_count, fold_count)]
            return [row_count - scored_count + rank for rank in ranks]

        stretches = self._cut(mask, choose_ranks)
        return transform_rows(stretches, lambda stretch: np.maximum(stretch - 1, -1))

    def units(self, mask: Paged) -> Paged:
        """Return each masked row's resampling unit, which is one of five stretches of time."""
        return self._cut(mask, partial(splitters.equal_ranks, parts=TIME_UNITS))

    def inner_parts(self, mask: Paged) -> Paged:
        """Return each masked row's inner part, which counts up with time."""
        return self._cut(mask, partial(splitters.equal_ranks, parts=INNER_TIME_PARTS))

    def _cut(self, mask: Paged, choose_ranks: Callable[[int], list[int]]) -> Paged:
        """Cut the masked rows into stretches of time, and return each row's stretch, from 0.

        `choose_ranks` gets the number of masked rows, and returns how many of them should precede
        each cut: [80] cuts 100 rows into the first 80 and the last 20. Other rows get -1.
        """
        masked_times = PagedArray(self._store, iter_masked(self._split_times, mask))
        cuts = splitters.time_cuts(masked_times, choose_ranks(len(masked_times)))

        def find_stretches(times: Array) -> Ints:
            return np.searchsorted(cuts, times, "right")

        return PagedArray(self._store, _split_in_blocks(find_stretches, self._split_times, mask))


def _scatter_over_units(numbers: Ints) -> Ints:
    """Hash row or group numbers to resampling units, from 0 to UNIT_COUNT - 1.

    Multiples of the golden ratio fill the units evenly. Unlike `numbers % UNIT_COUNT`, they cannot
    fall in step with a period in the data.
    """
    return (numbers * GOLDEN_RATIO % 1 * UNIT_COUNT).astype(np.int8)


def _merge_groups(groups: Ints, group_count: int, first_duplicate: Ints) -> Ints:
    """Return each row's group after merging all groups that have a duplicated row in common.

    `first_duplicate` gives for each row the first row that it duplicates, or the row itself.
    """
    from scipy.sparse import coo_array, csgraph  # seldom needed, and slow to import

    edges = (groups, groups[first_duplicate])
    graph = coo_array((np.ones(len(groups), dtype=bool), edges), (group_count, group_count))
    _, merged_group = csgraph.connected_components(graph, directed=False)
    return merged_group[groups]


def _group_or_class_codes(table: TrainingTable) -> tuple[Paged, int]:
    """Return the code by which a random split treats each row, and the number of such codes.

    It is the row's group if the table has a group column, or else its class. In a regression
    without groups, every row has the code 0.
    """
    group_columns = table.with_role("group")
    if group_columns:
        groups = group_columns[0].values
        assert isinstance(groups, Labels)
        # MISSING is the lowest code. The shift makes it 0, so rows without a group form one too.
        return transform_rows(groups.codes, lambda codes: codes - MISSING), len(
            groups.names
        ) - MISSING
    target = table.targets[0].values
    if isinstance(target, Labels):
        return target.coded_as(sort_labels(target.names)), len(target.names)
    return transform_rows(table.has_target, lambda page: np.zeros(len(page), dtype=np.int8)), 1


def _split_in_blocks(splitter: Callable[[Array], Ints], keys: Paged, mask: Paged) -> Iterator[Ints]:
    """Yield, block by block, the part that `splitter` gives each masked row, and -1 for the others.

    `keys` has what the splitter goes by for each row: its class, its group or its time.
    """
    for span in row_slices(len(keys), splitters.BLOCK_ROWS):
        block_mask = mask[span]
        parts = np.full(len(block_mask), -1, dtype=np.int8)
        parts[block_mask] = splitter(keys[span][block_mask])
        yield parts
