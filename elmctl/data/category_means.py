"""Learning the tables of category means and counts, so that no row's inputs hold its own target.

The rows that a fit trains on are its *donors*, and are cut into *inner parts*. A donor gets its
inputs from the donors of the other parts, or only of the earlier ones if the rows are in time
order. Any other row gets them from all donors, as a new row does. Each fold's fit has its own
donors, and so its own inputs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from elmctl.arrays import Floats, Ints
from elmctl.data.category_table import COUNT_DIVISOR, CategoryTable, category_keys, find_keys
from elmctl.data.encoding import Encoding
from elmctl.rows.rowset import Rows
from elmctl.storage.paged import Paged, PagedArray, iter_pages
from elmctl.storage.spill import SpillStore
from elmctl.tables.label_matching import UNSEEN

NOT_A_DONOR = -1  # in place of a row's inner part
SMOOTHING_ROWS = 5  # A category's mean is taken with this many more rows at the mean of all.
MAX_MEANS = 10  # of one table

MAX_PAIRED_COLUMNS = 12
MAX_PAIR_INPUTS = 48
MAX_PAIR_KEYS = 200_000
PAIR_SAMPLE_ROWS = 50_000
# A pair must have this many times the categories of either column, or it says nothing new.
MIN_PAIR_REFINEMENT = 1.2
MIN_REPEATED_SHARE = 0.2  # of the rows, whose pair occurs in another row too


@dataclass(frozen=True, eq=False)
class Donors:
    """Rows with their category codes, and for each its inner part or NOT_A_DONOR."""

    rows: Rows
    parts: Paged


@dataclass(frozen=True, eq=False)
class TableLearner:
    """Learns the same tables from any choice of donors.

    Attributes
    ----------
    column_sets
        The one or two coded columns of each table.
    outputs, mean_names
        The positions and the names of the targets or classes that get a mean.
    in_time_order
        Whether a donor may learn only from earlier parts.
    row_count
        Counts are scaled to this many rows, so that they mean the same whichever rows gave them.
    store
        Where the inputs of the rows are kept.
    """

    column_sets: list[tuple[int, ...]]
    outputs: list[int]
    mean_names: tuple[str, ...]
    in_time_order: bool
    row_count: int
    store: SpillStore

    def learn(self, sets: Sequence[Donors]) -> tuple[tuple[CategoryTable, ...], list[list[Paged]]]:
        """Return the tables of all donors, and for each set of rows its inputs from each table."""
        part_count = 1 + max(int(page.max()) for each in sets for page in iter_pages(each.parts))
        # Row p says which parts inform part p. The last row, that of NOT_A_DONOR, has them all.
        shape = (part_count + 1, part_count)
        informs = np.tri(*shape, k=-1) if self.in_time_order else 1 - np.eye(*shape)
        overall = _OverallMoments.from_donors(self._donor_blocks(sets), informs)
        tables = []
        inputs: list[list[Paged]] = [[] for _ in sets]
        for columns in self.column_sets:
            keys = _distinct_keys((block[0] for block in self._donor_blocks(sets)), columns)
            sums = self._sum_by_part(sets, columns, keys, part_count, overall.shift)
            values = overall.standardise(np.tensordot(informs, sums, 1), self.row_count)
            tables.append(CategoryTable(columns, self.mean_names, keys, values[-1, :-1].copy()))
            for donors, set_inputs in zip(sets, inputs, strict=True):
                blocks = _look_up_by_part(donors, columns, keys, values)
                set_inputs.append(PagedArray(self.store, blocks).joined_if_in_memory())
        return tuple(tables), inputs

    def _donor_blocks(self, sets: Sequence[Donors]) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Yield, block by block, the donors' category codes, inner parts, weights and targets."""
        for donors in sets:
            rows = donors.rows
            assert rows.categories is not None
            for span in rows.spans():
                parts = donors.parts[span].astype(np.int64)
                is_donor = parts != NOT_A_DONOR
                weights = np.ones(len(parts)) if rows.weights is None else rows.weights[span]
                targets = rows.targets[span][is_donor][:, self.outputs]
                if is_donor.any():
                    yield (
                        rows.categories[span][is_donor],
                        parts[is_donor],
                        weights[is_donor],
                        targets,
                    )

    def _sum_by_part(
        self,
        sets: Sequence[Donors],
        columns: tuple[int, ...],
        keys: Ints,
        part_count: int,
        shift: Floats,
    ) -> Floats:
        """Return the (parts, keys + 1, means + 1) sums of the shifted targets and of the weights.

        The entry after the last key is that of UNSEEN, and stays 0.
        """
        sums = np.zeros((part_count, len(keys) + 1, len(self.outputs) + 1))
        for categories, parts, weights, targets in self._donor_blocks(sets):
            entries = find_keys(keys, category_keys(categories, columns))
            terms = np.column_stack([weights[:, None] * (targets - shift), weights])
            np.add.at(sums, (parts, entries), terms)
        sums[:, UNSEEN] = 0.0
        return sums


@dataclass(frozen=True, eq=False)
class _OverallMoments:
    """For each inner part, and then for the other rows, the moments of all donors that inform it.

    Attributes
    ----------
    shift
        (means,) The first donor's targets, which are subtracted so that no digits cancel.
    rows, weight
        (parts + 1,) The number of those donors, and the sum of their weights. Both are 1 if there
        are none.
    mean, deviation
        (parts + 1, means) The mean and the standard deviation of their shifted targets.
    """

    shift: Floats
    rows: Floats
    weight: Floats
    mean: Floats
    deviation: Floats

    @classmethod
    def from_donors(
        cls, blocks: Iterator[tuple[Ints, Ints, Floats, Floats]], informs: Floats
    ) -> "_OverallMoments":
        """Add up blocks of donors. `informs` says which parts count for each part."""
        shift = None
        block_sums = []
        for _, parts, weights, targets in blocks:
            if shift is None:
                shift = targets[0]
            shifted = targets - shift
            weighted = weights[:, None] * shifted
            terms = np.column_stack([np.ones(len(parts)), weights, weighted, weighted * shifted])
            block_sums.append(informs[:, parts] @ terms)
        assert shift is not None
        sums = np.sum(block_sums, axis=0)
        sums[sums[:, 0] == 0, :2] = 1.0
        weight = sums[:, 1]
        mean, mean_square = np.hsplit(sums[:, 2:] / weight[:, None], 2)
        variance = mean_square - mean**2
        # Equal targets leave nothing but rounding errors, which must not be blown up.
        deviation = np.sqrt(np.where(variance > 1e-12 * mean_square, variance, np.inf))
        return cls(shift, sums[:, 0], weight, mean, deviation)

    def standardise(self, sums: Floats, row_count: int) -> Floats:
        """Turn (parts + 1, keys, means + 1) sums of targets and weights into inputs, in place."""
        for part, part_sums in enumerate(sums):
            weights = part_sums[:, -1:]
            smoothing = SMOOTHING_ROWS * self.weight[part] / self.rows[part]
            excess = part_sums[:, :-1] - weights * self.mean[part]
            part_sums[:, :-1] = excess / (weights + smoothing) / self.deviation[part]
            part_sums[:, -1:] = np.log1p(weights * row_count / self.weight[part]) / COUNT_DIVISOR
        return sums


def choose_outputs(encoding: Encoding, training: Rows) -> list[int]:
    """Return which outputs get a mean: the first targets, or the commonest classes.

    The means of two classes mirror each other, so only the second gets one.
    """
    if encoding.labels is None:
        return list(range(min(encoding.outputs, MAX_MEANS)))
    if encoding.outputs == 2:
        return [1]
    return sorted(np.argsort(-training.target_sums(), kind="stable")[:MAX_MEANS].tolist())


def choose_pairs(training: Rows, table_width: int) -> list[tuple[int, ...]]:
    """Return the pairs of coded columns that get a table, with the most finely divided first.

    The choice does not look at the targets, so all folds may share it.
    """
    assert training.categories is not None
    sample = training.categories[training.random_row_numbers(PAIR_SAMPLE_ROWS)]
    sizes = np.array([len(np.unique(codes)) for codes in sample.T])
    paired_columns = sorted(np.argsort(-sizes, kind="stable")[:MAX_PAIRED_COLUMNS].tolist())
    size_by_pair = {}
    for pair in combinations(paired_columns, 2):
        _, counts = np.unique(category_keys(sample, pair), return_counts=True)
        is_finer = len(counts) > MIN_PAIR_REFINEMENT * sizes[list(pair)].max()
        if is_finer and counts[counts > 1].sum() > MIN_REPEATED_SHARE * len(sample):
            size_by_pair[pair] = len(counts)

    pairs: list[tuple[int, ...]] = []
    for pair in sorted(size_by_pair, key=lambda pair: -size_by_pair[pair]):
        if (len(pairs) + 1) * table_width > MAX_PAIR_INPUTS:
            break
        keys = _distinct_keys(iter_pages(training.categories), pair, MAX_PAIR_KEYS)
        if len(keys) <= MAX_PAIR_KEYS:
            pairs.append(pair)
    return pairs


def _distinct_keys(blocks: Iterator[Ints], columns: Sequence[int], limit: float = np.inf) -> Ints:
    """Return the ascending keys in blocks of category codes. It stops early beyond `limit` keys."""
    keys = np.zeros(0, dtype=np.int64)
    for categories in blocks:
        keys = np.union1d(keys, category_keys(categories, columns))
        if len(keys) > limit:
            break
    return keys[keys != UNSEEN]


def _look_up_by_part(
    donors: Donors, columns: Sequence[int], keys: Ints, values: Floats
) -> Iterator[Floats]:
    """Yield, block by block, the rows' inputs from a table's (parts + 1, keys + 1) values."""
    categories = donors.rows.categories
    assert categories is not None
    for span in donors.rows.spans():
        entries = find_keys(keys, category_keys(categories[span], columns))
        # NOT_A_DONOR and UNSEEN are both -1, and so select the last part and the last entry.
        yield values[donors.parts[span], entries]
