"""Which rows train and which rows score each of the models that a run keeps up to date."""

from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.data.dataset import Dataset
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.rowset import RowSet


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
    groups: list[RowSet]  # with `target_shift` taken off their targets
    target_shift: Floats
    views: list[View]  # the model on all training rows, then one for each fold
    folds: Ints | None = None  # of each training row

    @classmethod
    def of(cls, dataset: Dataset, intercept: bool) -> "Layout":
        training, folds = dataset.training, dataset.folds
        # As with the hidden outputs, a shift keeps centring from cancelling digits.
        shift = training.targets.mean(axis=0) * (intercept and training.labels is None)
        count = 1 if folds is None else int(folds.max()) + 1
        sets = [training] if folds is None else [training[folds == fold] for fold in range(count)]
        if dataset.validation is not None:
            sets.append(dataset.validation)
        groups = [replace(rows, targets=rows.targets - shift) for rows in sets]

        everything = list(range(count))
        views = [_view(groups, everything, list(range(count, len(groups))), intercept)]
        for fold in everything if folds is not None else ():
            views.append(
                _view(groups, everything[:fold] + everything[fold + 1 :], [fold], intercept)
            )
        return cls(groups, shift, views, folds)

    def barred(self, layer: HiddenLayer, view: int) -> Bools:
        """The nodes that a fold must do without: the radial ones around its held-out rows.

        Such a node peaks where the fold has no data, which no node does for a new row. Keeping
        them can double a fold's error.
        """
        if self.folds is None or not view:
            return np.zeros(len(layer), dtype=bool)
        return (layer.anchors >= 0) & (self.folds[layer.anchors] == view - 1)

    def only(self, view: View) -> "Layout":
        """That view's training rows, and nothing else."""
        groups = [self.groups[group] for group in view.training]
        own = replace(view, training=list(range(len(groups))), validation=[])
        return Layout(groups, self.target_shift, [own])


def _view(groups: list[RowSet], training: list[int], validation: list[int], centred: bool) -> View:
    sets = [groups[group] for group in training]
    targets = np.concatenate([rows.targets for rows in sets])
    weights = np.concatenate([np.ones(len(r)) if r.weights is None else r.weights for r in sets])
    weight = float(weights.sum())
    mean = weights @ targets / weight * centred
    return View(
        training, validation, len(targets), weight, centred, mean, weights @ (targets - mean) ** 2
    )
