"""Encoded rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class RowSet:
    inputs: Floats  # (rows, inputs)
    targets: Floats  # (rows, outputs); one-hot for classes
    labels: Ints | None = None  # (rows,) class numbers; -1 for a class that training never saw
    weights: Floats | None = None  # (rows,) weights in the training loss

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, which: slice | Ints | Bools) -> "RowSet":
        return RowSet(*(None if part is None else part[which] for part in vars(self).values()))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, sets: Sequence["RowSet"]) -> "RowSet":
        columns = zip(*(vars(rows).values() for rows in sets), strict=True)
        return cls(*(None if parts[0] is None else np.concatenate(parts) for parts in columns))  # type: ignore[arg-type]
