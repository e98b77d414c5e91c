"""Telling rows that a model has learnt already, without keeping them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Array
from elmctl.data.splits.duplicates import row_hashes
from elmctl.rows.rowset import Rows

HASHES = 4096
FEWEST_JUDGED = 10
REPEATED = 0.2  # the least share of rows, beyond the usual, that is taken for a repeat


@dataclass(frozen=True, eq=False)
class Learnt:
    """Rows come with their targets scaled as in the run."""

    files: frozenset[str]  # their fingerprints
    hashes: Array  # the least of the rows', which are a sample that any file can be held against
    usual_share: float  # of new rows that equal learnt ones by chance, as coarse columns make them

    @classmethod
    def of(cls, rows: Rows, files: set[str]) -> "Learnt":
        """The usual share is that of the rows with a twin (Good 1953)."""
        learnt = cls(frozenset(), np.zeros(0, dtype=np.uint64), 0.0).with_rows(rows, files)
        counts = np.zeros(len(learnt.hashes), dtype=int)
        for hashes in learnt._sampled(rows):
            counts += np.bincount(np.searchsorted(learnt.hashes, hashes), minlength=len(counts))
        return replace(learnt, usual_share=float(counts[counts > 1].sum() / counts.sum()))

    def with_rows(self, rows: Rows, files: set[str], share: float = 0.0) -> "Learnt":
        """`share` is theirs. What is usual rises as the learnt rows fill the table."""
        least = self.hashes
        for hashes in self._sampled(rows):
            least = np.union1d(least, hashes)[:HASHES]
        usual = self.usual_share if self.is_unusual(share) else max(self.usual_share, share)
        return Learnt(self.files | files, least, usual)

    def share_of(self, rows: Rows) -> float:
        """About how many of these equal a learnt row; 0 if too few can be judged."""
        judged = found = 0
        for hashes in self._sampled(rows):
            judged, found = judged + len(hashes), found + int(np.isin(hashes, self.hashes).sum())
        return found / judged if judged >= FEWEST_JUDGED else 0.0

    def is_unusual(self, share: float) -> bool:
        return share >= self.usual_share + REPEATED

    def _sampled(self, rows: Rows) -> Iterator[Array]:
        for span in rows.spans():
            hashes = row_hashes(np.hstack([rows.inputs[span], rows.targets[span]]))
            yield hashes[hashes <= self.hashes[-1]] if len(self.hashes) == HASHES else hashes
