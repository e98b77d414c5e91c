"""Telling rows that a model has learnt already, without keeping them."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Array
from elmctl.data.splits.duplicates import row_hashes
from elmctl.rows.rowset import Rows

HASHES = 4096
FEWEST_JUDGED = 10


@dataclass(frozen=True, eq=False)
class Learnt:
    files: frozenset[str]  # their fingerprints
    hashes: Array  # the least of the rows', which are a sample that any file can be held against

    @classmethod
    def nothing(cls) -> "Learnt":
        return cls(frozenset(), np.zeros(0, dtype=np.uint64))

    def with_rows(self, rows: Rows, files: set[str]) -> "Learnt":
        least = self.hashes
        for span in rows.spans():
            hashes = row_hashes(rows.inputs[span])
            if len(least) == HASHES:
                hashes = hashes[hashes < least[-1]]
            least = np.union1d(least, hashes)[:HASHES]
        return Learnt(self.files | files, least)

    def share_of(self, rows: Rows) -> float:
        """About how many of these have the inputs of a learnt row; 0 if too few can be judged."""
        judged = found = 0
        for span in rows.spans():
            hashes = row_hashes(rows.inputs[span])
            if len(self.hashes) == HASHES:
                hashes = hashes[hashes <= self.hashes[-1]]
            judged, found = judged + len(hashes), found + int(np.isin(hashes, self.hashes).sum())
        return found / judged if judged >= FEWEST_JUDGED else 0.0
