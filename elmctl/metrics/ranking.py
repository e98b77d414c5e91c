"""How well scores rank one class above the others: AUC, the ROC curve and the reliability curve."""

import numpy as np

from elmctl.arrays import Floats


class Ranking:
    """Collects one class's scores for many rows, a block at a time and in bounded memory.

    Rows of the class are called positive, and all others negative.

    Parameters
    ----------
    max_entries
        The number of scores to hold. Beyond it, neighbouring scores are merged as if they were
        tied, which moves the AUC by about 1 / max_entries.
    """

    def __init__(self, max_entries: int) -> None:
        self._max_entries = max_entries
        # Each block has the shape (3, entries): scores, positive weights and negative weights.
        self._blocks: list[Floats] = []
        self._entry_count = 0

    def add(self, scores: Floats, positive_weights: Floats, negative_weights: Floats) -> None:
        """Record the scores of more rows, and merge close scores if too many are held.

        A row of the class has its weight in `positive_weights` and 0 in `negative_weights`. Any
        other row has them the other way round.
        """
        self._blocks.append(np.stack([scores, positive_weights, negative_weights]))
        self._entry_count += len(scores)
        if self._entry_count > self._max_entries:
            # Shrinking to a quarter leaves space for many blocks before the next merge.
            merged = self._weights_by_score(max(1, self._max_entries // 4))
            self._blocks = [merged]
            self._entry_count = merged.shape[1]

    def auc(self) -> float | None:
        """Return the area under the ROC curve, or None if positive or negative rows are lacking.

        It is the chance that a positive row scores higher than a negative one. Ties count half.
        """
        _, positive, negative = self._weights_by_score(self._entry_count)
        pair_weight = positive.sum() * negative.sum()
        if not pair_weight:
            return None
        negative_below = negative.cumsum() - negative / 2
        return float(positive @ negative_below / pair_weight)

    def roc(self, points: int) -> tuple[Floats, Floats]:
        """Return the ROC curve, as false positive rates and the matching true positive rates.

        The curve is thinned to at most `points` points, which are spread evenly along it.
        """
        _, positive, negative = self._weights_by_score(self._entry_count)
        true_positive_rates = _shares_above_thresholds(positive)
        false_positive_rates = _shares_above_thresholds(negative)
        # The sum of the two rates rises from 0 to 2 along the curve.
        progress = false_positive_rates + true_positive_rates
        positions = np.searchsorted(progress, np.linspace(0, 2, points))
        kept = np.unique(positions.clip(max=len(progress) - 1))
        return false_positive_rates[kept], true_positive_rates[kept]

    def reliability(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """Return a reliability curve, which compares predicted probabilities with what happened.

        The scores are sorted into the bins that the ascending `edges` separate. For each bin that
        has rows, the three arrays give the mean score, the share of positive rows, and the total
        weight of the rows.
        """
        scores, positive, negative = self._weights_by_score(self._entry_count)
        bins = np.searchsorted(edges, scores)
        weights = positive + negative
        bin_weights = np.bincount(bins, weights).astype(np.float64)
        has_rows = bin_weights > 0
        bin_weights = bin_weights[has_rows]
        mean_scores = np.bincount(bins, weights * scores)[has_rows] / bin_weights
        positive_shares = np.bincount(bins, positive)[has_rows] / bin_weights
        return mean_scores, positive_shares, bin_weights

    def _weights_by_score(self, max_scores: int) -> Floats:
        """Return the distinct scores in ascending order, with their positive and negative weights.

        These are the three rows of the result. If there are more than `max_scores` distinct
        scores, neighbours are merged into groups of about equal weight, and each group is
        represented by its weighted mean score.
        """
        scores, positive, negative = np.hstack(self._blocks)
        group_scores, groups = np.unique(scores, return_inverse=True)
        if len(group_scores) > max_scores:
            weights = positive + negative
            group_weights = np.bincount(groups, weights)
            share_below = (group_weights.cumsum() - group_weights) / group_weights.sum()
            quantile_bins = (share_below * max_scores).astype(int)
            _, groups = np.unique(quantile_bins[groups], return_inverse=True)
            group_scores = np.bincount(groups, weights * scores) / np.bincount(groups, weights)
        return np.stack(
            [group_scores, np.bincount(groups, positive), np.bincount(groups, negative)]
        )


def _shares_above_thresholds(weights: Floats) -> Floats:
    """Return the share of the total weight above a threshold, as it falls past each score.

    `weights` is ordered by ascending score. The result has one more entry, and rises from 0 to 1.
    It stays at 0 if there is no weight at all.
    """
    weight_above = np.r_[0, weights[::-1].cumsum()]
    return weight_above / (weight_above[-1] or 1)
