"""The thresholds at which trees may split the inputs, and sums over the rows above each of them.

The constants that choose thresholds are part of what a seed means.
"""

import numpy as np

from elmctl.arrays import Bools, Floats, Ints

# An input that is cut at quantiles is also cut at these quantiles from each end, where targets
# tend to run away.
TAIL_QUANTILES = np.array([0.002, 0.005, 0.01])
# From this many cuts of one input on, a histogram sums its rows quicker than a matrix product.
MIN_CUTS_FOR_HISTOGRAM = 16


class Cuts:
    """The places at which a tree may split a sample's rows.

    Cut i asks whether the input with the number `input_numbers[i]` is above `thresholds[i]`.

    Attributes
    ----------
    row_bins
        (inputs, rows) The bin of each value, which counts the thresholds below it.
    cut_bins
        (cuts,) Each cut's place among those of its input. The rows in higher bins are above it.
    """

    def __init__(self, inputs: Floats, bin_count: int) -> None:
        """Cut each column of the (rows, inputs) sample into about `bin_count` bins, or fewer."""
        thresholds_by_input = [_choose_thresholds(column, bin_count) for column in inputs.T]
        cut_counts = [len(thresholds) for thresholds in thresholds_by_input]
        assert max(cut_counts) <= np.iinfo(np.uint8).max
        self.input_numbers = np.repeat(np.arange(len(cut_counts)), cut_counts)
        self.thresholds = np.concatenate(thresholds_by_input)
        self.cut_bins = np.concatenate([np.arange(count, dtype=np.uint8) for count in cut_counts])
        self.row_bins = np.empty(inputs.T.shape, np.uint8)
        for number, thresholds in enumerate(thresholds_by_input):
            self.row_bins[number] = np.searchsorted(thresholds, inputs[:, number])

    def __len__(self) -> int:
        return len(self.input_numbers)

    def rows_above(self, cuts: Ints) -> Bools:
        """Return a (cuts, rows) mask of the sample's rows that lie above each of these cuts."""
        return self.row_bins[self.input_numbers[cuts]] > self.cut_bins[cuts, None]


def _choose_thresholds(column: Floats, bin_count: int) -> Floats:
    """Return the ascending thresholds at which trees may split this input column.

    Each lies halfway between two neighbouring values, so that rounding moves no row across it. A
    column with few distinct values is cut between all of them, and any other at quantiles.
    """
    ordered = np.sort(column)
    distinct = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    # These are the positions in `distinct` of the values just below the thresholds.
    below = np.arange(len(distinct) - 1)
    if len(distinct) > bin_count:
        bin_edges = np.arange(1, bin_count) / bin_count
        probabilities = np.concatenate([bin_edges, TAIL_QUANTILES, 1 - TAIL_QUANTILES])
        quantiles = ordered[(probabilities * (len(ordered) - 1)).astype(int)]
        below = np.unique(np.minimum(np.searchsorted(distinct, quantiles), below[-1]))
    return (distinct[below] + distinct[below + 1]) / 2


class CutSums:
    """Sums some terms over the rows of a tree's leaves that lie above each of its candidate cuts.

    An input with many candidates is summed by a histogram of its bins. All other inputs, such as
    the flags of a category, share one matrix product. Both ways give the same exact sums.

    Parameters
    ----------
    cuts
        All cuts of the sample.
    candidates
        The numbers of the cuts that the tree may use.
    rows
        The numbers of the rows to sum over.
    terms
        (terms, rows) What is summed for each of those rows. The values must be whole numbers whose
        sums are exact in single precision.
    """

    def __init__(self, cuts: Cuts, candidates: Ints, rows: Ints, terms: Floats) -> None:
        self._rows = rows
        self._terms = terms
        self._candidate_count = len(candidates)
        row_bins = cuts.row_bins.take(rows, axis=1)
        inputs = cuts.input_numbers[candidates]
        cut_bins = cuts.cut_bins[candidates]
        has_histogram = np.bincount(inputs)[inputs] >= MIN_CUTS_FOR_HISTOGRAM

        self._histogram_cuts = np.flatnonzero(has_histogram)
        histogram_inputs, places = np.unique(inputs[has_histogram], return_inverse=True)
        self._histogram_bins = row_bins[histogram_inputs]
        self._bin_count = 2 + int(cuts.cut_bins.max())
        # The histograms of all inputs stand in a row, and this is where each cut's bin is in it.
        self._histogram_cells = places * self._bin_count + cut_bins[has_histogram]

        self._product_cuts = np.flatnonzero(~has_histogram)
        is_above = row_bins[inputs[~has_histogram]] > cut_bins[~has_histogram, None]
        self._is_above = is_above.astype(np.float32)

    def of_leaves(self, is_in_leaf: Bools) -> Floats:
        """Return the (leaves, terms, candidates + 1) sums, given a (leaves, all rows) mask.

        The extra last cut is one that every row is above, and so gives the totals of each leaf.
        """
        is_in_leaf = is_in_leaf.take(self._rows, axis=1)
        leaves, members = np.divmod(np.flatnonzero(is_in_leaf), len(self._rows))
        terms = self._terms.take(members, axis=1)
        leaf_count = len(is_in_leaf)
        sums = np.empty((leaf_count, len(terms), self._candidate_count + 1))
        for number, term in enumerate(terms):
            sums[:, number, -1] = np.bincount(leaves, term, leaf_count)
        if len(self._histogram_cuts):
            sums[:, :, self._histogram_cuts] = self._by_histogram(
                leaf_count, leaves, members, terms
            )
        if len(self._product_cuts):
            masked_terms = np.zeros((leaf_count, *self._terms.shape), np.float32)
            masked_terms[leaves, :, members] = terms.T
            products = self._is_above @ masked_terms.reshape(-1, len(self._rows)).T
            sums[:, :, self._product_cuts] = products.T.reshape(leaf_count, len(terms), -1)
        return sums

    def _by_histogram(self, leaf_count: int, leaves: Ints, members: Ints, terms: Floats) -> Floats:
        """Return the (leaves, terms, cuts) sums for the cuts whose inputs have a histogram.

        Row `members[i]` lies in the leaf `leaves[i]`, and has the terms `terms[:, i]`.
        """
        bin_count = self._bin_count
        histograms = np.empty((leaf_count, len(terms), len(self._histogram_bins), bin_count))
        first_cells = leaves * bin_count
        for place, bins in enumerate(self._histogram_bins):
            cells = first_cells + bins.take(members)
            for number, term in enumerate(terms):
                counts = np.bincount(cells, term, leaf_count * bin_count)
                histograms[:, number, place] = counts.reshape(leaf_count, bin_count)
        not_above = np.cumsum(histograms, axis=3, out=histograms)
        totals = not_above[:, :, :1, -1]
        return totals - not_above.reshape(leaf_count, len(terms), -1)[:, :, self._histogram_cells]
