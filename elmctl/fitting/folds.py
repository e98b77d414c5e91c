"""Which rows train and which rows score each of the models that a run keeps up to date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.data.dataset import Dataset
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.rowset import RowCollector, Rows
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, derived
from elmctl.storage.spill import SpillStore


@dataclass(frozen=True, eq=False)
class View:
    """The rows of one model. Without an intercept nothing is centred, and the mean is zero."""

    training: list[int]  # row groups
    validation: list[int]
    rows: int
    weight: float  # of all training rows
    centred: bool
    target_mean: Floats  # (outputs,)
    target_energy: Floats  # (outputs,) the sum of squares about that mean


@dataclass(frozen=True, eq=False)
class Layout:
    groups: list[Rows]  # with `target_shift` taken off their targets
    target_shift: Floats
    views: list[View]  # the model on all training rows, then one for each fold
    budget: Budget
    folds: Paged | None = None  # of each training row

    @classmethod
    def of(cls, dataset: Dataset, intercept: bool, refit: bool = False) -> "Layout":
        """For a `refit`, the held-out rows train too."""
        training, folds = dataset.training, dataset.folds
        # As with the hidden outputs, a shift keeps centring from cancelling digits.
        shift = training.target_sums() / len(training) * (intercept and training.labels is None)
        sets = [training] if folds is None else _by_fold(training, folds, dataset.budget)
        count = len(sets) + refit
        if dataset.validation is not None:
            sets.append(dataset.validation)
        groups = [
            replace(rows, targets=derived(rows.targets, lambda targets: targets - shift))
            for rows in sets
        ]
        moments = [_Moments.of(rows) for rows in groups[:count]]

        def view(own: list[int], validation: list[int]) -> View:
            both = _Moments.joined([moments[group] for group in own])
            mean = both.mean * intercept
            rows = sum(len(groups[group]) for group in own)
            return View(
                own, validation, rows, both.weight, intercept, mean, both.energy_about(mean)
            )

        everything = list(range(count))
        views = [view(everything, list(range(count, len(groups))))]
        for fold in everything if folds is not None else ():
            views.append(view(everything[:fold] + everything[fold + 1 :], [fold]))
        return cls(groups, shift, views, dataset.budget, folds)

    def barred(self, layer: HiddenLayer, view: int) -> Bools:
        """The nodes that a fold must do without: the radial ones around its held-out rows.

        Such a node peaks where the fold has no data, which no node does for a new row. Keeping
        them can double a fold's error.
        """
        barred = np.zeros(len(layer), dtype=bool)
        if self.folds is not None and view:
            radial = layer.anchors >= 0
            barred[radial] = self.folds[layer.anchors[radial]] == view - 1
        return barred

    def only(self, view: View) -> "Layout":
        """That view's training rows, and nothing else."""
        groups = [self.groups[group] for group in view.training]
        own = replace(view, training=list(range(len(groups))), validation=[])
        return Layout(groups, self.target_shift, [own], self.budget)


def _by_fold(training: Rows, folds: Paged, budget: Budget) -> list[Rows]:
    store, collectors = SpillStore(budget.store, training.bytes), dict[int, RowCollector]()
    for fold, block in training.by_fold(folds):
        collectors.setdefault(fold, RowCollector(store)).add(block)
    return [collectors[fold].rows() for fold in sorted(collectors)]


@dataclass(frozen=True)
class _Moments:
    """Of weighted targets. Squares are taken about each block's own mean, so no digits cancel."""

    weight: float
    mean: Floats
    energy: Floats

    @classmethod
    def of(cls, rows: Rows) -> "_Moments":
        blocks = []
        for span in rows.spans():
            targets = rows.targets[span]
            weights = np.ones(len(targets)) if rows.weights is None else rows.weights[span]
            mean = weights @ targets / weights.sum()
            blocks.append(cls(float(weights.sum()), mean, weights @ (targets - mean) ** 2))
        return cls.joined(blocks)

    @classmethod
    def joined(cls, parts: Sequence["_Moments"]) -> "_Moments":
        weight = sum(part.weight for part in parts)
        mean = np.sum([part.weight / weight * part.mean for part in parts], axis=0)
        return cls(weight, mean, np.sum([part.energy_about(mean) for part in parts], axis=0))

    def energy_about(self, centre: Floats) -> Floats:
        return self.energy + self.weight * (self.mean - centre) ** 2
