"""Recognising rows that a model has learnt already, without keeping those rows.

Each row is hashed, and only the smallest hashes are kept. They are a uniform sample of the learnt
rows, and a new row whose hash falls in their range can be looked up among them. The share that is
found estimates the share of all new rows that are repeats.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Array
from elmctl.data.splits.duplicates import row_hashes
from elmctl.rows.rowset import Rows

MAX_HASHES = 4096
MIN_ROWS_TO_JUDGE = 10
# A stream of small batches would otherwise let the record grow without bound.
MAX_FINGERPRINTS = 10_000
# Rows are taken for repeats once the share that equals learnt rows is this far above chance.
MIN_EXCESS_SHARE = 0.2
# If chance makes more than this share of rows equal, even a batch of nothing else may be new.
MAX_CHANCE_SHARE_FOR_CERTAINTY = 0.2


@dataclass(frozen=True, eq=False)
class Overlap:
    """How much of a batch of rows the model has learnt before.

    Attributes
    ----------
    known_fingerprints
        The fingerprints of those of the batch's files or arrays that were learnt as a whole.
    share
        The estimated share of its rows that equal a learnt row. It is 0 if too few can be judged.
    chance_share
        The share that would do so by chance, because the columns take few different values.
    """

    known_fingerprints: frozenset[str]
    share: float
    chance_share: float

    @property
    def exceeds_chance(self) -> bool:
        return self.share >= self.chance_share + MIN_EXCESS_SHARE

    @property
    def is_certain(self) -> bool:
        """Whether a whole file or batch has been learnt before, beyond reasonable doubt."""
        all_rows_known = self.share == 1 and self.chance_share <= MAX_CHANCE_SHARE_FOR_CERTAINTY
        return bool(self.known_fingerprints) or all_rows_known

    @property
    def has_repeats(self) -> bool:
        return self.is_certain or self.exceeds_chance


@dataclass(frozen=True, eq=False)
class LearntRows:
    """A record of bounded size from which repeats of a model's training rows can be recognised.

    Rows must be passed with their targets scaled as in the run, or their hashes would differ.

    Attributes
    ----------
    fingerprints
        A fingerprint of each file or batch of arrays that was learnt.
    hashes
        The smallest distinct hashes of the learnt rows, in ascending order.
    chance_share
        The share of new rows that is expected to equal a learnt row by chance.
    """

    fingerprints: frozenset[str]
    hashes: Array
    chance_share: float

    @classmethod
    def from_rows(cls, rows: Rows, fingerprints: set[str]) -> "LearntRows":
        """Start the record from a model's training rows.

        The chance that a new row equals one of them is estimated as the share of them that have a
        duplicate among the others (Good 1953).
        """
        empty = cls(frozenset(), np.zeros(0, dtype=np.uint64), 0.0)
        learnt = empty.including(rows, fingerprints)
        counts = np.zeros(len(learnt.hashes), dtype=int)
        for hashes in learnt._hashes_in_range(rows):
            counts += np.bincount(np.searchsorted(learnt.hashes, hashes), minlength=len(counts))
        return replace(learnt, chance_share=float(counts[counts > 1].sum() / counts.sum()))

    def including(self, rows: Rows, fingerprints: set[str]) -> "LearntRows":
        """Return the record with more training rows added, and its chance share unchanged."""
        _, learnt = self.compare_and_add(rows, fingerprints)
        return replace(learnt, chance_share=self.chance_share)

    def compare_and_add(self, rows: Rows, fingerprints: set[str]) -> tuple[Overlap, "LearntRows"]:
        """Return how far a batch repeats the learnt rows, and the record that includes the batch.

        One pass does both, so that each row is hashed once.
        """
        judged = 0
        known = 0
        smallest = self.hashes
        for hashes in self._hashes_in_range(rows):
            judged += len(hashes)
            known += int(np.count_nonzero(_is_among(hashes, self.hashes)))
            smallest = _merge_smallest(smallest, hashes)
        share = known / judged if judged >= MIN_ROWS_TO_JUDGE else 0.0
        overlap = Overlap(self.fingerprints & fingerprints, share, self.chance_share)
        chance_share = self.chance_share
        if not overlap.exceeds_chance:
            # Chance matches grow commoner as the learnt rows fill the space of possible rows.
            chance_share = max(chance_share, overlap.share)
        learnt = LearntRows(self.fingerprints, smallest, chance_share)
        return overlap, learnt.with_fingerprints(fingerprints)

    def with_fingerprints(self, fingerprints: set[str]) -> "LearntRows":
        """Return the record with these files or batches marked as learnt, unless it is full."""
        if not fingerprints or len(self.fingerprints) >= MAX_FINGERPRINTS:
            return self
        return replace(self, fingerprints=self.fingerprints | fingerprints)

    def _hashes_in_range(self, rows: Rows) -> Iterator[Array]:
        """Yield, block by block, the rows' hashes that are small enough to be in the sample.

        While the sample is not full, it holds every learnt row, so every hash is in range.
        """
        for span in rows.spans():
            hashes = row_hashes(np.hstack([rows.inputs[span], rows.targets[span]]))
            if len(self.hashes) == MAX_HASHES:
                hashes = hashes[hashes <= self.hashes[-1]]
            if len(hashes):
                yield hashes


def _is_among(values: Array, ascending: Array) -> Array:
    """Return whether each value occurs in a sorted array. Unlike `np.isin`, this sorts nothing."""
    return np.searchsorted(ascending, values, "right") > np.searchsorted(ascending, values, "left")


def _merge_smallest(ascending: Array, more: Array) -> Array:
    """Return the `MAX_HASHES` smallest distinct values of a sorted array and an unsorted one."""
    merged = np.concatenate([ascending, np.sort(more)])
    merged.sort(kind="stable")  # This merges the two sorted runs in linear time.
    is_first_of_its_value = np.concatenate([[True], merged[1:] != merged[:-1]])
    return merged[is_first_of_its_value][:MAX_HASHES]
