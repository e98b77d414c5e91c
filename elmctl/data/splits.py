"""Which rows are held out, and which fold each of the others is in."""

from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Ints


@dataclass(frozen=True)
class Splitter:
    """Arrays have an entry per row. Random splits keep each class's share."""

    rows: int
    classes: Ints | None
    groups: Ints | None
    ordered: bool
    random: np.random.Generator

    def held_out(self, fraction: float) -> Bools:
        wanted = min(max(1, round(fraction * self.rows)), self.rows - 1)
        if self.ordered:
            return np.arange(self.rows) >= self.rows - wanted
        if self.groups is not None:
            groups, sizes = self._shuffled_groups()
            taken = 1 + np.abs(np.cumsum(sizes)[:-1] - wanted).argmin() if len(sizes) > 1 else 0
            return groups < taken
        order, sizes = self._shuffled_within_classes()
        shares = sizes * wanted / self.rows
        taken = np.minimum(shares.astype(int), sizes - 1)  # every class keeps a training row
        has_spare = np.flatnonzero(taken < sizes - 1)
        neediest = has_spare[np.argsort((taken - shares)[has_spare], kind="stable")]
        taken[neediest[: wanted - taken.sum()]] += 1
        rank = np.arange(self.rows) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        held = np.zeros(self.rows, dtype=bool)
        held[order] = rank < np.repeat(taken, sizes)
        return held

    def folds(self, count: int) -> Ints:
        if self.ordered:
            return np.arange(self.rows) * count // self.rows
        if self.groups is not None:
            groups, sizes = self._shuffled_groups()
            fold_of, loads = np.zeros(len(sizes), dtype=int), np.zeros(count, dtype=int)
            for group in np.argsort(-sizes, kind="stable").tolist():
                fold_of[group] = lightest = loads.argmin()
                loads[lightest] += sizes[group]
            return fold_of[groups]
        folds = np.zeros(self.rows, dtype=int)
        folds[self._shuffled_within_classes()[0]] = np.arange(self.rows) % count
        return folds

    def _shuffled_within_classes(self) -> tuple[Ints, Ints]:
        """The rows class by class, and the size of each class."""
        order = self.random.permutation(self.rows)
        if self.classes is None:
            return order, np.array([self.rows])
        return order[np.argsort(self.classes[order], kind="stable")], np.unique_counts(
            self.classes
        )[1]

    def _shuffled_groups(self) -> tuple[Ints, Ints]:
        """Each row's group under a random numbering, and the size of each group."""
        assert self.groups is not None
        distinct, groups = np.unique(self.groups, return_inverse=True)
        groups = self.random.permutation(len(distinct))[groups]
        return groups, np.bincount(groups)
