"""Recognising rows that a model has learnt already, without keeping those rows.

Each row is hashed, and only the smallest hashes are kept. They are a uniform sample of the learnt
rows, and a new row whose hash falls in their range can be looked up among them. The share that is
found estimates the share of all new rows that are repeats.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Array, Bools, Ints
from elmctl.data.splits.duplicates import row_hashes
from elmctl.rows.rowset import Rows

MAX_HASHES = 4096
MIN_ROWS_TO_JUDGE = 3
MIN_ROWS_FOR_A_SHARE = 10
MAX_JUDGED_ROWS = 65_536
# A few rows that are all known are repeats if chance would do that less often than this.
MAX_COINCIDENCE = 1e-6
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
    judged_rows
        The number of rows that this estimate rests on.
    chance_share
        The share that would do so by chance, because the columns take few different values.
    """

    known_fingerprints: frozenset[str]
    share: float
    judged_rows: int
    chance_share: float

    @property
    def exceeds_chance(self) -> bool:
        return self.share >= self.chance_share + MIN_EXCESS_SHARE

    @property
    def is_certain(self) -> bool:
        """Whether a whole file or batch has been learnt before, beyond reasonable doubt."""
        if self.known_fingerprints:
            return True
        all_rows_known = self.share == 1 and self.judged_rows >= MIN_ROWS_FOR_A_SHARE
        return all_rows_known and self.chance_share <= MAX_CHANCE_SHARE_FOR_CERTAINTY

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
    hashed_outputs
        If classes have been added since the first rows, the number of classes before that. Only
        their target columns are hashed, so that a row keeps its hash.
    """

    fingerprints: frozenset[str]
    hashes: Array
    chance_share: float
    hashed_outputs: int | None = None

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
        judged = np.zeros(0, dtype=np.uint64)
        smallest = self.hashes
        for hashes in self._hashes_in_range(rows):
            judged = np.append(judged, hashes[: MAX_JUDGED_ROWS - len(judged)])
            smallest = _merge_smallest(smallest, hashes)
        is_known = _occurrences(judged, self.hashes) > 0
        share = self._known_share(is_known)
        overlap = Overlap(self.fingerprints & fingerprints, share, len(judged), self.chance_share)

        # Chance matches grow commoner as the learnt rows fill the space of possible rows. The next
        # row's chance is the share of this batch that equals another of its rows, or, unless the
        # batch is a repeat, a learnt row.
        chance_share = self.chance_share
        if len(judged) >= MIN_ROWS_FOR_A_SHARE:
            has_match = _occurrences(judged, np.sort(judged)) > 1
            if not overlap.exceeds_chance:
                has_match |= is_known
            chance_share = max(chance_share, float(has_match.mean()))
        learnt = LearntRows(self.fingerprints, smallest, chance_share, self.hashed_outputs)
        return overlap, learnt.with_fingerprints(fingerprints)

    def _known_share(self, is_known: Bools) -> float:
        """Return the share of a batch's judged rows that were learnt, or 0 if they are too few.

        A handful of rows counts only if all are known, and chance could hardly explain that.
        """
        count = len(is_known)
        if count >= MIN_ROWS_FOR_A_SHARE:
            return float(is_known.mean())
        if count < MIN_ROWS_TO_JUDGE or not is_known.all():
            return 0.0
        return 1.0 if self.chance_share**count < MAX_COINCIDENCE else 0.0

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
            targets = rows.targets[span][:, : self.hashed_outputs]
            cells = rows.inputs if rows.signatures is None else rows.signatures
            hashes = row_hashes(np.hstack([cells[span], targets]))
            if len(self.hashes) == MAX_HASHES:
                hashes = hashes[hashes <= self.hashes[-1]]
            if len(hashes):
                yield hashes


def _occurrences(values: Array, ascending: Array) -> Ints:
    """Return how often each value occurs in a sorted array."""
    return np.searchsorted(ascending, values, "right") - np.searchsorted(ascending, values, "left")


def _merge_smallest(ascending: Array, more: Array) -> Array:
    """Return the `MAX_HASHES` smallest distinct values of a sorted array and an unsorted one."""
    merged = np.concatenate([ascending, np.sort(more)])
    merged.sort(kind="stable")  # This merges the two sorted runs in linear time.
    is_first_of_its_value = np.concatenate([[True], merged[1:] != merged[:-1]])
    return merged[is_first_of_its_value][:MAX_HASHES]
