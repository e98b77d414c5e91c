"""The rows that a rival learns from, and those that it is validated on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.data.splits.splitters import fold_splitter
from elmctl.randomness import RandomStream, seeded_generator
from elmctl.rows.rowset import Rows, RowSet
from elmctl.studies.experiment import Experiment

# The rivals have no shortcut for leave-one-out, so this many folds stand in for it.
FOLDS_FOR_LEAVE_ONE_OUT = 5


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows to learn from.

    Attributes
    ----------
    inputs, targets
        Arrays of shape (rows, inputs) and (rows, outputs). Classes are one-hot.
    weights
        (rows,) Positive weights, which include any class weights.
    has_classes
        Whether the task is classification.
    """

    inputs: Floats
    targets: Floats
    weights: Floats
    has_classes: bool

    @classmethod
    def from_rows(cls, parts: Sequence[RowSet]) -> "Examples":
        """Join sets of rows, without those that weigh nothing or are of an unknown class.

        The weights are scaled to a mean of 1, so that their unit does not shift any penalty.
        """
        has_classes = parts[0].labels is not None
        inputs = np.vstack([rows.inputs for rows in parts])
        targets = np.vstack([rows.targets for rows in parts])
        weights = np.concatenate(
            [np.ones(len(rows)) if rows.weights is None else rows.weights for rows in parts]
        )
        counts = weights > 0
        if has_classes:
            counts &= targets.any(axis=1)
        weights = weights / weights[counts].mean()
        return cls(inputs, targets, weights, has_classes)[counts]

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, mask: Bools) -> "Examples":
        return Examples(self.inputs[mask], self.targets[mask], self.weights[mask], self.has_classes)

    @property
    def labels(self) -> Ints:
        """The number of each row's class."""
        return self.targets.argmax(axis=1)

    @property
    def weights_or_none(self) -> Floats | None:
        """The weights, or None if all are 1, since scikit-learn is slower with any weights."""
        return None if (self.weights == 1).all() else self.weights

    @property
    def target_means(self) -> Floats:
        return np.average(self.targets, axis=0, weights=self.weights)

    @property
    def targets_vary(self) -> bool:
        """Whether there is anything to learn. A fold may hold a single class, for example."""
        return bool((self.targets != self.targets[0]).any())


def split_count(experiment: Experiment) -> int:
    """Return how many pairs `validation_splits` yields."""
    dataset = experiment.dataset
    if dataset.validation is not None:
        return 1
    if dataset.folds is not None:
        return experiment.config.validation.folds
    return min(FOLDS_FOR_LEAVE_ONE_OUT, len(dataset.training))


def validation_splits(experiment: Experiment) -> Iterator[tuple[Examples, Rows]]:
    """Yield the rows to learn from and the rows to score, for the hold-out or for each fold."""
    dataset = experiment.dataset
    training = dataset.training[:]
    if dataset.validation is not None:
        yield Examples.from_rows([training]), dataset.validation
        return
    fold_count = split_count(experiment)
    if dataset.folds is not None:
        folds = dataset.folds[:]
    else:
        classes = np.zeros(len(training), dtype=int) if training.labels is None else training.labels
        folds = random_folds(classes, fold_count, experiment.config.seed)
    for fold in range(fold_count):
        learnt = dataset.seen_by(fold)[:][dataset.trains_on_rows(fold, folds)]
        yield Examples.from_rows([learnt]), training[folds == fold]


def final_examples(experiment: Experiment) -> Examples:
    """Return the rows of the model that is tested. `select.refit` adds the hold-out to them."""
    dataset = experiment.dataset.for_final_fit()
    parts = [dataset.training[:]]
    if experiment.config.select.refit and dataset.validation is not None:
        parts.append(dataset.validation[:])
    return Examples.from_rows(parts)


def random_folds(classes: Ints, fold_count: int, seed: int) -> Ints:
    """Return a fold for each row, such that each class is spread evenly over the folds."""
    random = seeded_generator(seed, RandomStream.VALIDATION_SPLIT)
    return fold_splitter(fold_count, "random", np.bincount(classes), random)(classes)
