"""Encoded rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.randomness import Stream, generator
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, PagedArray, spans
from elmctl.storage.spill import SpillStore

BLOCK_CELLS = 2**19  # inputs and targets read at a time
FEWEST_BLOCK_ROWS = 512
UNITS = 64  # into which the validated rows are sorted, to be resampled


@dataclass(frozen=True, eq=False)
class Rows:
    """They may be on disk. Indexing reads some."""

    inputs: Paged  # (rows, inputs)
    targets: Paged  # (rows, outputs); one-hot for classes
    labels: Paged | None = None  # (rows,) class numbers; -1 for a class that training never saw
    weights: Paged | None = None  # (rows,) weights in the training loss
    units: Paged | None = None  # (rows,) of validated rows: below UNITS, alike for related rows
    error_weights: Paged | None = None  # (rows,) in errors; they add up to the effective rows

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, which: slice | Ints | Bools) -> "RowSet":
        return RowSet(*(None if part is None else part[which] for part in vars(self).values()))  # type: ignore[arg-type]

    @property
    def width(self) -> int:
        return self.inputs[:0].shape[1]

    @property
    def outputs(self) -> int:
        return self.targets[:0].shape[1]

    @property
    def bytes(self) -> int:
        return 8 * len(self) * (self.width + self.outputs)

    @property
    def in_memory(self) -> bool:
        return isinstance(self.inputs, np.ndarray)

    def spans(self) -> Iterator[slice]:
        return block_spans(len(self), self.width + self.outputs)

    def evenly_spaced(self, most: int) -> Ints:
        """The numbers of a sample of the rows."""
        return np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(int)

    def scattered(self, most: int) -> Ints:
        """The numbers of a sample that follows no period of the rows, ascending."""
        if len(self) <= most:
            return np.arange(len(self))
        return np.sort(generator(0, Stream.SHUFFLING).choice(len(self), most, replace=False))

    def by_fold(self, folds: Paged) -> Iterator[tuple[int, "RowSet"]]:
        """All rows, in blocks of one fold each."""
        for span in self.spans():
            block, own = self[span], folds[span]
            yield from ((fold, block[own == fold]) for fold in np.unique(own).tolist())

    def counted_sums(self) -> tuple[Floats, float]:
        """Of the targets and of the rows, as they count in an error."""
        if (weights := self.error_weights) is None:
            return self.target_sums(), len(self)
        sums = np.sum([weights[span] @ self.targets[span] for span in self.spans()], axis=0)
        return sums, sum(float(weights[span].sum()) for span in self.spans())

    def target_sums(self) -> Floats:
        return np.sum([self.targets[span].sum(axis=0) for span in self.spans()], axis=0)


@dataclass(frozen=True, eq=False)
class RowSet(Rows):
    """Rows in memory."""

    inputs: Floats
    targets: Floats
    labels: Ints | None = None
    weights: Floats | None = None
    units: Ints | None = None
    error_weights: Floats | None = None

    @property
    def counts(self) -> Floats:
        """How much each row counts in an error."""
        return np.ones(len(self)) if self.error_weights is None else self.error_weights

    @classmethod
    def joined(cls, sets: Sequence["RowSet"]) -> "RowSet":
        columns = zip(*(vars(rows).values() for rows in sets), strict=True)
        return cls(*(None if parts[0] is None else np.concatenate(parts) for parts in columns))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class SplitRows:
    """The rows that a model is chosen on."""

    training: Rows
    folds: Paged | None  # for k-fold, the one that holds out each training row, or -1 for none
    forward: bool  # whether a fold trains on the rows of earlier folds only
    validation: Rows | None  # for hold-out
    budget: Budget

    def trains_on(self, fold: int, other: int) -> bool:
        """Whether a fold's fit learns from the rows of another fold."""
        return other < fold if self.forward else other != fold


class RowCollector:
    def __init__(self, store: SpillStore) -> None:
        self._fields: dict[str, PagedArray] = defaultdict(lambda: PagedArray(store))

    def add(self, block: RowSet) -> None:
        for name, part in vars(block).items():
            if part is not None:
                self._fields[name].append(part)

    def rows(self) -> Rows:
        """With plain arrays, if the store holds them in memory."""
        return Rows(**{name: series.settled() for name, series in self._fields.items()})


def block_spans(rows: int, cells_in_a_row: int) -> Iterator[slice]:
    return spans(rows, max(FEWEST_BLOCK_ROWS, BLOCK_CELLS // cells_in_a_row))
