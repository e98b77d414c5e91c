"""Where each fit gets its nodes from."""

import numpy as np

from elmctl.arrays import Ints
from elmctl.nodes.draw import NodeSource, anchor_rows
from elmctl.rows.rowset import SplitRows
from elmctl.storage.paged import first_where


def node_sources(
    rows: SplitRows, folds: int, seed: int, centred: bool, by_targets: bool
) -> list[NodeSource]:
    """The main fit's, and then each fold's.

    Folds share blind nodes. Nodes that are drawn `by_targets` would tell a fold about the rows
    that score it, so then each fold has a source that sees its training rows alone.
    """
    anchors = anchor_rows(seed, len(rows.training))
    main = NodeSource(seed, rows.training, anchors, centred)
    if not by_targets:
        return [main] * (1 + folds)
    of_folds = [
        NodeSource(seed, rows.training, _training_anchors(rows, fold, anchors), centred, 1 + fold)
        for fold in range(folds)
    ]
    return [main, *of_folds]


def _training_anchors(rows: SplitRows, fold: int, anchors: Ints) -> Ints:
    assert rows.folds is not None
    trained_on = [other for other in range(-1, 100) if rows.trains_on(fold, other)]
    own = anchors[np.isin(rows.folds[anchors], trained_on)]
    if len(own):
        return own
    # The sample has missed the few rows that train beside one huge group.
    return np.array([first_where(rows.folds, lambda page: np.isin(page, trained_on))])
