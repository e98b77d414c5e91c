"""A column as text. Work on text is done once per distinct value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from elmctl.arrays import Array, Bools, Ints

TEXT_LENGTH = 100


@dataclass(frozen=True)
class Cells:
    """The cell of a row is `texts[codes[row]]`, trimmed. Texts stand in order of appearance."""

    texts: list[str]
    codes: Ints

    @classmethod
    def of(cls, cells: Sequence[str] | Array) -> "Cells":
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        texts = [text.strip() for text in distinct.tolist()]
        if codes.min() < 0:  # pandas has padded a short row
            texts.append("")
        merged, trimmed = pd.factorize(np.array(texts, dtype=object))
        return cls(trimmed.tolist(), merged.astype(np.int32)[codes])

    def take(self, rows: Ints) -> "Cells":
        """Return the cells at these row positions, with only the texts that occur among them."""
        codes, old_codes = pd.factorize(self.codes[rows])
        return Cells([self.texts[code] for code in old_codes.tolist()], codes.astype(np.int32))

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.texts))

    @property
    def bytes(self) -> int:
        """Roughly."""
        return self.codes.nbytes + sum(map(len, self.texts)) + 70 * len(self.texts)

    def among(self, words: frozenset[str]) -> Bools:
        """For each distinct text, whether it is one of `words`."""
        return np.fromiter(map(words.__contains__, self.texts), bool, len(self.texts))

    def looked_up(self, index: dict[str, int], default: int) -> Ints:
        """For each distinct text, its entry in `index`."""
        return np.fromiter(map(index.get, self.texts, repeat(default)), np.int32, len(self.texts))


@dataclass(frozen=True)
class Tally:
    """How often each text occurs in a whole column, in order of appearance."""

    counts: dict[str, int]
    others: int  # cells whose texts came too late to be counted singly

    @classmethod
    def of(cls, chunks: Iterable[Cells], most: float, always: frozenset[str]) -> "Tally":
        """Of the first `most` texts and those in `always`, so that ids cannot fill the memory.

        Long texts count as several.
        """
        counts: dict[str, int] = {}
        others, room = 0, most
        for cells in chunks:
            if room > 0:
                wanted = np.arange(len(cells.texts))
            else:
                wanted = np.flatnonzero((cells.looked_up(counts, 0) > 0) | cells.among(always))
            others += len(cells.codes)
            for index, count in zip(wanted.tolist(), cells.counts[wanted].tolist(), strict=True):
                text = cells.texts[index]
                if room > 0 or text in counts or text in always:
                    room -= 0 if text in counts else 1 + len(text) // TEXT_LENGTH
                    counts[text] = counts.get(text, 0) + count
                    others -= count
        return cls(counts, others)
