"""A column as text, held so that work on text is done only once for each distinct value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from elmctl.arrays import Array, Bools, Ints

# A Python string in a list takes about this many bytes on top of its characters.
_STRING_OVERHEAD_BYTES = 70
# Towards the limit of a tally, a text counts once more for each this many characters.
_CHARACTERS_PER_TEXT = 100


@dataclass(frozen=True)
class Cells:
    """The text of one column in one chunk of rows. The cell of a row is `texts[codes[row]]`.

    Attributes
    ----------
    texts
        The distinct texts, without surrounding spaces, in order of first appearance.
    codes
        For each row, the index of its text. Shape (rows,).
    """

    texts: list[str]
    codes: Ints

    @classmethod
    def from_texts(cls, cells: Sequence[str] | Array) -> "Cells":
        """Encode the text of each row. Texts that differ only in surrounding spaces become one."""
        raw_codes, raw_texts = pd.factorize(np.asarray(cells, dtype=object))
        trimmed_texts = [text.strip() for text in raw_texts.tolist()]
        if raw_codes.min() < 0:
            # pandas pads a short row with NaN, whose code of -1 then picks this last text.
            trimmed_texts.append("")
        new_codes, distinct_texts = pd.factorize(np.array(trimmed_texts, dtype=object))
        return cls(distinct_texts.tolist(), new_codes.astype(np.int32)[raw_codes])

    def take(self, rows: Ints) -> "Cells":
        """Return the cells at these row positions, with only the texts that occur among them."""
        codes, old_codes = pd.factorize(self.codes[rows])
        return Cells([self.texts[code] for code in old_codes.tolist()], codes.astype(np.int32))

    @cached_property
    def counts(self) -> Ints:
        """The number of rows that hold each distinct text."""
        return np.bincount(self.codes, minlength=len(self.texts))

    @property
    def byte_size(self) -> int:
        """An estimate of the memory that the codes and the texts take."""
        text_bytes = sum(map(len, self.texts)) + _STRING_OVERHEAD_BYTES * len(self.texts)
        return self.codes.nbytes + text_bytes

    def texts_among(self, words: frozenset[str]) -> Bools:
        """Return for each distinct text whether it is one of `words`.

        Index the result with `codes` to get an answer for each row.
        """
        return np.fromiter(map(words.__contains__, self.texts), bool, len(self.texts))

    def look_up_texts(self, mapping: dict[str, int], default: int) -> Ints:
        """Return for each distinct text its value in `mapping`, or `default` if it has none.

        Index the result with `codes` to get a value for each row.
        """
        values = map(mapping.get, self.texts, repeat(default))
        return np.fromiter(values, np.int32, len(self.texts))


@dataclass(frozen=True)
class Tally:
    """How often each text occurs in a whole column.

    Attributes
    ----------
    counts
        The number of cells that hold each text, in order of first appearance.
    uncounted_cells
        The number of cells that `counts` leaves out, because their text first appeared after the
        limit on distinct texts was reached.
    """

    counts: dict[str, int]
    uncounted_cells: int

    @classmethod
    def from_chunks(
        cls, chunks: Iterable[Cells], max_texts: float, always_counted: frozenset[str]
    ) -> "Tally":
        """Count the texts of a column, up to a limit that keeps ids from filling the memory.

        Parameters
        ----------
        chunks
            The column's text, chunk by chunk.
        max_texts
            Only the first so many distinct texts are counted. A long text uses up more of this
            limit: one of 250 characters uses as much as three short ones.
        always_counted
            Texts that are counted even if they first appear after the limit is reached.
        """
        counts: dict[str, int] = {}
        uncounted_cells = 0
        free_slots = max_texts
        for cells in chunks:
            if free_slots > 0:
                codes = np.arange(len(cells.texts))
            else:
                # Pick the texts that still matter at once, to spare the loop all the others.
                is_counted = cells.look_up_texts(counts, 0) > 0
                codes = np.flatnonzero(is_counted | cells.texts_among(always_counted))
            uncounted_cells += len(cells.codes)
            for code, count in zip(codes.tolist(), cells.counts[codes].tolist(), strict=True):
                text = cells.texts[code]
                if text in counts:
                    counts[text] += count
                    uncounted_cells -= count
                elif free_slots > 0 or text in always_counted:
                    counts[text] = count
                    uncounted_cells -= count
                    free_slots -= 1 + len(text) // _CHARACTERS_PER_TEXT
        return cls(counts, uncounted_cells)
