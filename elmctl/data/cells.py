"""A column as text. Work on text is done once per distinct value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from elmctl.arrays import Bools, Ints


@dataclass(frozen=True)
class Cells:
    """The cell of a row is `texts[codes[row]]`, trimmed."""

    texts: list[str]
    codes: Ints

    @classmethod
    def of(cls, pieces: Sequence["pd.Series[Any]"]) -> "Cells":
        """From consecutive pieces of a column."""
        texts: list[Any] = []
        codes = []
        for piece in pieces:
            own, distinct = pd.factorize(piece.to_numpy())
            if own.min() < 0:  # pandas has padded a short row
                own, distinct = own % np.int64(len(distinct) + 1), np.append(distinct, "")
            codes.append(own + np.int64(len(texts)))
            texts += distinct.tolist()
        merged, trimmed = pd.factorize(np.array([text.strip() for text in texts], dtype=object))
        return cls(trimmed.tolist(), merged[np.concatenate(codes)])

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.texts))

    def among(self, words: frozenset[str]) -> Bools:
        """For each distinct text, whether it is one of `words`."""
        return np.fromiter(map(words.__contains__, self.texts), bool, len(self.texts))

    def first_row(self, flagged_texts: Bools) -> int:
        return int(np.argmax(flagged_texts[self.codes]))
