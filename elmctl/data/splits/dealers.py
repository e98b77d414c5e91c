"""The two ways to deal a table's rows into parts: at random, or in time order."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from elmctl.arrays import Array, Ints
from elmctl.config.load import SettingError
from elmctl.config.schema import Validation
from elmctl.data.columns.labels import MISSING, Labels, in_label_order
from elmctl.data.splits import splitters
from elmctl.data.training_table import TrainingTable
from elmctl.rows.rowset import UNITS
from elmctl.storage.paged import (
    Paged,
    PagedArray,
    RowNumbers,
    code_counts,
    derived,
    selected,
    spans,
)
from elmctl.storage.spill import SpillStore

TIME_UNITS = 5  # few, since an error that lasts for a while must not pass for many
GOLDEN_RATIO = (5**0.5 - 1) / 2


def units_of_file(rows: int, in_time_order: bool) -> Paged:
    """For a validation file of its own."""
    if in_time_order:
        return derived(RowNumbers(rows), lambda row: (row * TIME_UNITS // rows).astype(np.int8))
    return derived(RowNumbers(rows), _scattered)


class AtRandom:
    """Splits any subset of a table's rows, by class or by group. Other rows get -1."""

    times = None

    def __init__(
        self, validation: Validation, table: TrainingTable, copies: Ints | None, store: SpillStore
    ) -> None:
        self._store, (self._strata, self._count) = store, _strata(table)
        self._kind, self._copies = validation.kind, copies
        self.deals = "rows" if copies is None else "different rows"
        if self._kind == "group":
            self.deals, self._copies = "groups", None
            if copies is not None:
                self._strata = _linked(self._strata[:], self._count, copies)

    def sides(self, rows: Paged, fraction: float, random: np.random.Generator) -> Paged:
        """1 for a row that is held out, and 0 for one that stays."""
        return self._dealt(rows, lambda n: splitters.held_out(fraction, self._kind, n, random))

    def folds(self, rows: Paged, count: int, random: np.random.Generator) -> Paged:
        return self._dealt(rows, lambda n: splitters.folds(count, self._kind, n, random))

    def units(self, rows: Paged) -> Paged:
        if self._kind == "group":
            return derived(self._strata, _scattered)
        return derived(RowNumbers(len(rows)) if self._copies is None else self._copies, _scattered)

    def _dealt(self, rows: Paged, split_for: Callable[[Ints], splitters.Split]) -> Paged:
        """A copy follows the first of its kind, so a table without any splits as it would else."""
        if self._copies is not None:
            rows = rows[:] & (self._copies == np.arange(len(rows)))
        split = split_for(code_counts(selected(self._strata, rows), self._count))
        dealt = PagedArray(self._store, _applied(split, self._strata, rows))
        return dealt if self._copies is None else dealt[:][self._copies]


class InTimeOrder:
    """The same, by consecutive stretches of time."""

    def __init__(
        self, validation: Validation, table: TrainingTable, copies: Ints | None, store: SpillStore
    ) -> None:
        if validation.order is not None and table.times is None:
            message = "arrays have no such column. Sort their rows, and use split: forward alone."
            raise SettingError(("validation", "order"), message)
        self._store, self._forward = store, validation.kind == "forward"
        self.deals = "rows" if table.times is None else "different times"
        given = RowNumbers(len(table.has_target)) if table.times is None else table.times
        sign = -1.0 if validation.newest_first else 1.0
        self.times = self._times = derived(given, lambda times: sign * times)
        if copies is not None:  # all count as the earliest
            earliest = np.full(len(copies), np.inf)
            np.minimum.at(earliest, copies, self.times[:])
            self._times = earliest[copies]

    def sides(self, rows: Paged, fraction: float, random: np.random.Generator) -> Paged:
        return self._cut(rows, lambda count: [count - splitters.held_out_rows(fraction, count)])

    def folds(self, rows: Paged, count: int, random: np.random.Generator) -> Paged:
        if not self._forward:
            return self._cut(rows, partial(splitters.equal_ranks, parts=count))
        stretches = self._cut(rows, partial(splitters.equal_ranks, parts=count + 1))
        return derived(stretches, lambda own: np.maximum(own - 1, -1))  # the first only trains

    def units(self, rows: Paged) -> Paged:
        return self._cut(rows, partial(splitters.equal_ranks, parts=TIME_UNITS))

    def _cut(self, rows: Paged, ranks_for: Callable[[int], list[int]]) -> Paged:
        times = PagedArray(self._store, selected(self._times, rows))
        cuts = splitters.time_cuts(times, ranks_for(len(times)))
        parts = _applied(lambda own: np.searchsorted(cuts, own, "right"), self._times, rows)
        return PagedArray(self._store, parts)


def _scattered(numbers: Ints) -> Ints:
    """A unit for each number. The golden ratio fills them evenly, and follows no period."""
    return (numbers * GOLDEN_RATIO % 1 * UNITS).astype(np.int8)


def _linked(groups: Ints, count: int, copies: Ints) -> Ints:
    """By row, its group once those that share copies of a row are one."""
    from scipy.sparse import coo_array, csgraph  # seldom needed, and slow to import

    links = coo_array((np.ones(len(groups), dtype=bool), (groups, groups[copies])), (count, count))
    return csgraph.connected_components(links, directed=False)[1][groups]


def _strata(table: TrainingTable) -> tuple[Paged, int]:
    """Each row's group, or else its class, from 0; and how many there are."""
    for column in table.with_role("group"):
        group = column.values
        assert isinstance(group, Labels)
        return derived(group.codes, lambda codes: codes - MISSING), len(group.names) - MISSING
    if isinstance(target := table.targets[0].values, Labels):
        return target.coded_as(in_label_order(target.names)), len(target.names)
    return derived(table.has_target, lambda rows: np.zeros(len(rows), dtype=np.int8)), 1


def _applied(split: Callable[[Array], Ints], strata: Paged, chosen: Paged) -> Iterator[Ints]:
    """What the split makes of each chosen row, and -1 for the others."""
    for span in spans(len(strata), splitters.BLOCK_ROWS):
        mask = chosen[span]
        block = np.full(len(mask), -1, dtype=np.int8)
        block[mask] = split(strata[span][mask])
        yield block
