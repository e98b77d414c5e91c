"""Which rows train and which rows score each of the fits that a run keeps up to date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.rowset import RowCollector, Rows, SplitRows
from elmctl.storage.budget import Budget
from elmctl.storage.paged import Paged, derived
from elmctl.storage.spill import SpillStore


@dataclass(frozen=True, eq=False)
class Split:
    """The rows of one fit. Without an intercept nothing is centred, and the mean is zero."""

    training: list[int]  # row groups
    held_out: list[int]
    fold: int | None  # None for the main fit
    unseen_folds: list[int]  # whose rows it does not train on
    rows: int  # that train
    weight: float  # of those rows
    centred: bool
    target_mean: Floats  # (outputs,)
    target_energy: Floats  # (outputs,) the sum of squares about that mean

    @property
    def intercept_leverage(self) -> float:
        """Per unit of row weight."""
        return 1 / self.weight if self.centred else 0.0


@dataclass(frozen=True, eq=False)
class Folds:
    """The rows in groups: a group for each fold or one for all, then any hold-out."""

    groups: list[Rows]  # with `target_shift` taken off their targets
    target_shift: Floats
    splits: list[Split]  # the main fit's, which trains on all training rows, then each fold's
    budget: Budget
    fold_of_row: Paged | None = None

    @classmethod
    def of(cls, rows: SplitRows, intercept: bool, refit: bool = False) -> "Folds":
        """For a `refit`, the held-out rows train too."""
        training = rows.training
        # As with the hidden outputs, a shift keeps centring from cancelling digits.
        shift = np.zeros(training.outputs)
        if intercept and training.labels is None:
            shift = training.target_sums() / len(training)
        by_fold = {} if rows.folds is None else _by_fold(training, rows.folds, rows.budget)
        sets = list(by_fold.values()) or [training]
        held_out: list[int] = []
        if rows.validation is not None:
            held_out = [] if refit else [len(sets)]
            sets.append(rows.validation)
        groups = [
            replace(own, targets=derived(own.targets, lambda targets: targets - shift))
            for own in sets
        ]
        moments = {n: _Moments.of(group) for n, group in enumerate(groups) if n not in held_out}

        def split(own: list[int], held_out: list[int], fold: int | None = None) -> Split:
            both = _Moments.joined([moments[group] for group in own])
            mean = both.mean if intercept else np.zeros_like(both.mean)
            return Split(
                training=own,
                held_out=held_out,
                fold=fold,
                unseen_folds=[other for group, other in enumerate(by_fold) if group not in own],
                rows=sum(len(groups[group]) for group in own),
                weight=both.weight,
                centred=intercept,
                target_mean=mean,
                target_energy=both.energy_about(mean),
            )

        splits = [split(list(moments), held_out)]
        for group, fold in enumerate(by_fold):
            if fold >= 0:
                own = [n for n, other in enumerate(by_fold) if rows.trains_on(fold, other)]
                splits.append(split(own, [group], fold))
        return cls(groups, shift, splits, rows.budget, rows.folds)

    def barred(self, layer: HiddenLayer, splits: Sequence[Split]) -> list[Bools]:
        """For each split, the nodes that it must do without: those centred on rows unseen by it.

        Such a node peaks where the fold has no data, which no node does for a new row, and that
        can double the fold's error.
        """
        radial, folds = layer.anchors >= 0, np.zeros(len(layer), dtype=int)
        if self.fold_of_row is not None:
            folds[radial] = self.fold_of_row[layer.anchors[radial]]
        return [radial & np.isin(folds, split.unseen_folds) for split in splits]

    def only(self, split: Split) -> "Folds":
        """That split's training rows, and nothing else."""
        groups = [self.groups[group] for group in split.training]
        own = replace(split, training=list(range(len(groups))), held_out=[])
        return replace(self, groups=groups, splits=[own])


def _by_fold(training: Rows, folds: Paged, budget: Budget) -> dict[int, Rows]:
    store, collectors = SpillStore(budget.store, training.bytes), dict[int, RowCollector]()
    for fold, block in training.by_fold(folds):
        collectors.setdefault(fold, RowCollector(store)).add(block)
    return {fold: collectors[fold].rows() for fold in sorted(collectors)}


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
