"""How well values rank one class above the others."""

import numpy as np

from elmctl.arrays import Floats


class Ranking:
    """Past `most` different values, neighbours are merged, which moves AUC by about 1 / most."""

    def __init__(self, most: int) -> None:
        self._most, self._blocks, self._size = most, list[Floats](), 0

    def add(self, values: Floats, positive: Floats, negative: Floats) -> None:
        """With each row's weight as one of the class, and as one of the others."""
        self._blocks.append(np.stack([values, positive, negative]))
        self._size += len(values)
        if self._size > self._most:
            merged = self._grouped(max(1, self._most // 4))
            self._blocks, self._size = [merged], merged.shape[1]

    def auc(self) -> float | None:
        """None unless there are rows of both kinds."""
        _, positive, negative = self._grouped(self._size)
        pairs = positive.sum() * negative.sum()
        return float(positive @ (negative.cumsum() - negative / 2) / pairs) if pairs else None

    def roc(self, points: int) -> tuple[Floats, Floats]:
        """The shares of the others, and of the class, above each threshold."""
        _, positive, negative = (np.r_[0, own[::-1].cumsum()] for own in self._grouped(self._size))
        negative, positive = negative / (negative[-1] or 1), positive / (positive[-1] or 1)
        kept = np.unique(
            np.searchsorted(negative + positive, np.linspace(0, 2, points)).clip(
                max=len(positive) - 1
            )
        )
        return negative[kept], positive[kept]

    def reliability(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """In each bin of values that has rows: their mean, the class's share, and their weight."""
        values, positive, negative = self._grouped(self._size)
        bins, weights = np.searchsorted(edges, values), positive + negative
        sizes = np.bincount(bins, weights).astype(np.float64)
        means, shares = (np.bincount(bins, own)[sizes > 0] for own in (weights * values, positive))
        return means / sizes[sizes > 0], shares / sizes[sizes > 0], sizes[sizes > 0]

    def _grouped(self, most: int) -> Floats:
        """(3, at most `most`): ascending values, with the weights of each."""
        values, positive, negative = np.hstack(self._blocks)
        distinct, groups = np.unique(values, return_inverse=True)
        if len(distinct) > most:
            weights = np.bincount(groups, positive + negative)
            below = (weights.cumsum() - weights) / weights.sum()
            _, groups = np.unique((below * most).astype(int)[groups], return_inverse=True)
            both = positive + negative
            distinct = np.bincount(groups, both * values) / np.bincount(groups, both)
        return np.stack([distinct, np.bincount(groups, positive), np.bincount(groups, negative)])
