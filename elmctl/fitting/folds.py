"""Which rows train each fit of a run, and which rows score it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.nodes.layer import HiddenLayer
from elmctl.rows.rowset import RowCollector, Rows, SplitRows
from elmctl.storage.budget import MemoryBudget
from elmctl.storage.paged import Paged, transform_rows
from elmctl.storage.spill import SpillStore


@dataclass(frozen=True, eq=False)
class FitSplit:
    """The groups of rows that train and score one fit, with statistics of its training targets.

    Attributes
    ----------
    training
        The groups that the fit trains on, as indices into `Folds.groups`.
    held_out
        The groups that score the fit. There may be none.
    fold
        The number of the fit's fold, or None for the main fit.
    unseen_folds
        The numbers of the folds whose rows the fit does not train on.
    rows
        The number of training rows.
    weight
        The sum of the training rows' weights.
    centred
        Whether the model has an intercept, so that targets and hidden outputs are centred.
    target_mean
        (outputs,) The weighted mean of the shifted training targets, or zeros if not `centred`.
    target_sum_of_squares
        (outputs,) The weighted sum of squares of those targets about `target_mean`.
    """

    training: list[int]
    held_out: list[int]
    fold: int | None
    unseen_folds: list[int]
    rows: int
    weight: float
    centred: bool
    target_mean: Floats
    target_sum_of_squares: Floats

    @property
    def intercept_leverage(self) -> float:
        """The leverage that the intercept adds to a training row of weight 1, or 0 without one."""
        return 1 / self.weight if self.centred else 0.0


@dataclass(frozen=True, eq=False)
class Folds:
    """A run's rows in groups, and the groups that each fit trains on and is scored on.

    Attributes
    ----------
    groups
        A group of training rows for each fold, or a single group without k-fold validation. The
        hold-out rows, if there are any, are the last group. If each fit has inputs of its own, the
        first group holds the main fit's rows, and two for each fold its training and scored rows.
    target_shift
        (outputs,) What has been subtracted from the targets of every group. It brings them near a
        zero mean, so that centring their cross-products cancels no digits.
    splits
        The split of the main fit, which trains on all training rows, and then that of each fold.
    budget
        The memory that work on these rows may use.
    fold_of_row
        The fold that holds out each training row, or -1 for a row that no fold holds out. It is
        None without k-fold validation.
    """

    groups: list[Rows]
    target_shift: Floats
    splits: list[FitSplit]
    budget: MemoryBudget
    fold_of_row: Paged | None = None

    @classmethod
    def from_rows(cls, rows: SplitRows, intercept: bool, refit: bool = False) -> "Folds":
        """Sort the rows into groups, and work out which groups train and score each fit.

        A group is one fold's rows, the hold-out rows, or all training rows if there are no folds.

        Parameters
        ----------
        rows
            The training rows, with their folds or with hold-out rows.
        intercept
            Whether the model has an intercept, so that the targets are centred.
        refit
            Whether the main fit also trains on the hold-out rows, as for `select.refit`.
        """
        training = rows.training
        target_shift = np.zeros(training.output_count)
        is_regression = training.labels is None
        if intercept and is_regression:
            target_shift = training.target_sums() / len(training)

        groups = [rows.seen_by(None)]
        main_training = [0]
        fold_groups: list[_FoldGroups] = []
        if rows.folds is not None and rows.fit_inputs:
            fold_groups = _add_separate_groups(rows, groups)
        elif rows.folds is not None:
            groups, fold_groups = _shared_groups(rows)
            main_training = list(range(len(groups)))
        main_held_out: list[int] = []
        if rows.validation is not None:
            if refit:
                main_training.append(len(groups))
            else:
                main_held_out.append(len(groups))
            groups.append(rows.validation)
        groups = [_shift_targets(group, target_shift) for group in groups]

        training_groups = set(main_training).union(*(each.training for each in fold_groups))
        moments = {group: _TargetMoments.from_rows(groups[group]) for group in training_groups}
        fold_numbers = [each.fold for each in fold_groups]

        def make_split(trained_on: list[int], held_out: list[int], fold: int | None) -> FitSplit:
            """Describe the fit that trains on the groups `trained_on` and scores on `held_out`."""
            pooled = _TargetMoments.from_parts([moments[group] for group in trained_on])
            mean = pooled.mean if intercept else np.zeros_like(pooled.mean)
            unseen = [
                other
                for other in fold_numbers
                if fold is not None and not rows.trains_on(fold, other)
            ]
            return FitSplit(
                training=trained_on,
                held_out=held_out,
                fold=fold,
                unseen_folds=unseen,
                rows=sum(len(groups[group]) for group in trained_on),
                weight=pooled.total_weight,
                centred=intercept,
                target_mean=mean,
                target_sum_of_squares=pooled.sum_of_squares_about(mean),
            )

        splits = [make_split(main_training, main_held_out, fold=None)]
        splits += [make_split(each.training, [each.held_out], each.fold) for each in fold_groups]
        return cls(groups, target_shift, splits, rows.budget, rows.folds)

    def barred_nodes(self, layer: HiddenLayer, splits: Sequence[FitSplit]) -> list[Bools]:
        """Return, for each train/validation split, a mask of the nodes that its fit must not use.

        A radial node is centred on a training row, its anchor. A fold's fit must not use the nodes
        whose anchors it does not train on. Such a node peaks where the fold has no training data,
        which no node does for a new row, and that can double the fold's error.
        """
        is_radial = layer.anchors >= 0
        anchor_folds = np.zeros(len(layer), dtype=int)
        if self.fold_of_row is not None:
            anchor_folds[is_radial] = self.fold_of_row[layer.anchors[is_radial]]
        return [is_radial & np.isin(anchor_folds, split.unseen_folds) for split in splits]

    def restricted_to(self, split: FitSplit) -> "Folds":
        """Return a copy with just this split and the rows that it trains on, and none held out."""
        groups = [self.groups[group] for group in split.training]
        renumbered = replace(split, training=list(range(len(groups))), held_out=[])
        return replace(self, groups=groups, splits=[renumbered])


class _FoldGroups(NamedTuple):
    """The groups of rows that train and score the fit of one fold."""

    fold: int
    training: list[int]
    held_out: int


def _shared_groups(rows: SplitRows) -> tuple[list[Rows], list[_FoldGroups]]:
    """Return a group of rows for each fold, and which of those groups each fold's fit uses."""
    assert rows.folds is not None
    rows_by_fold = _group_by_fold(rows.training, rows.folds, rows.budget)
    fold_groups = []
    for held_out, fold in enumerate(rows_by_fold):
        # The rows of fold -1 are never held out, so they have no fit.
        if fold >= 0:
            training = [
                group for group, other in enumerate(rows_by_fold) if rows.trains_on(fold, other)
            ]
            fold_groups.append(_FoldGroups(fold, training, held_out))
    return list(rows_by_fold.values()), fold_groups


def _add_separate_groups(rows: SplitRows, groups: list[Rows]) -> list[_FoldGroups]:
    """Append to `groups` each fold's training rows and scored rows, with that fold's own inputs."""
    assert rows.folds is not None
    fold_count = len(rows.fit_inputs) - 1
    store = SpillStore(rows.budget.store_bytes, fold_count * rows.training.bytes)
    fold_groups = []
    for fold in range(fold_count):
        seen = rows.seen_by(fold)
        training = RowCollector(store)
        held_out = RowCollector(store)
        for span in seen.spans():
            block = seen[span]
            training.add(block[rows.trains_on_rows(fold, rows.folds[span])])
            held_out.add(block[rows.folds[span] == fold])
        fold_groups.append(_FoldGroups(fold, [len(groups)], len(groups) + 1))
        groups += [training.rows(), held_out.rows()]
    return fold_groups


def _group_by_fold(training: Rows, fold_of_row: Paged, budget: MemoryBudget) -> dict[int, Rows]:
    """Copy the training rows into a set for each fold, keyed by fold number in ascending order.

    The copies spill into a temporary file if they do not fit into the memory budget.
    """
    store = SpillStore(budget.store_bytes, training.bytes)
    collectors: dict[int, RowCollector] = {}
    for fold, block in training.blocks_by_fold(fold_of_row):
        collectors.setdefault(fold, RowCollector(store)).add(block)
    return {fold: collectors[fold].rows() for fold in sorted(collectors)}


def _shift_targets(rows: Rows, shift: Floats) -> Rows:
    """Return the rows with `shift` subtracted from their targets, on reading if they are paged."""
    return replace(rows, targets=transform_rows(rows.targets, lambda targets: targets - shift))


@dataclass(frozen=True)
class _TargetMoments:
    """The weighted mean and spread of some rows' targets, in a form that can be pooled.

    Attributes
    ----------
    total_weight
        The sum of the rows' weights.
    mean
        (outputs,) The weighted mean of the targets.
    sum_of_squares
        (outputs,) The weighted sum of squares about `mean`.
    """

    total_weight: float
    mean: Floats
    sum_of_squares: Floats

    @classmethod
    def from_rows(cls, rows: Rows) -> "_TargetMoments":
        """Compute the moments of the rows' targets, reading one block of rows at a time.

        Squares are taken about each block's own mean, so that no digits cancel.
        """
        blocks = []
        for span in rows.spans():
            targets = rows.targets[span]
            weights = np.ones(len(targets)) if rows.weights is None else rows.weights[span]
            mean = weights @ targets / weights.sum()
            sum_of_squares = weights @ (targets - mean) ** 2
            blocks.append(cls(float(weights.sum()), mean, sum_of_squares))
        return cls.from_parts(blocks)

    @classmethod
    def from_parts(cls, parts: Sequence["_TargetMoments"]) -> "_TargetMoments":
        """Pool the moments of disjoint sets of rows into the moments of all those rows."""
        total_weight = sum(part.total_weight for part in parts)
        mean = np.sum([part.total_weight / total_weight * part.mean for part in parts], axis=0)
        sum_of_squares = np.sum([part.sum_of_squares_about(mean) for part in parts], axis=0)
        return cls(total_weight, mean, sum_of_squares)

    def sum_of_squares_about(self, centre: Floats) -> Floats:
        """Return the weighted sum of the targets' squared distances from `centre`, by output."""
        return self.sum_of_squares + self.total_weight * (self.mean - centre) ** 2
