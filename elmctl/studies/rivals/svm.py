"""The support vector rival: SVR, or SVC for classes."""

from itertools import combinations
from typing import Any

import numpy as np

from elmctl.arrays import Floats
from elmctl.studies.rivals.grid import Axis, Settings
from elmctl.studies.rivals.kernel import GAMMA, KernelRival
from elmctl.studies.rivals.protocol import FitContext, Predictor
from elmctl.studies.rivals.sizes import Sizes
from elmctl.studies.rivals.splits import Examples, random_folds
from elmctl.targets.calibration import fit_calibration

# A large C can take the solver hours on noisy targets. It is stopped, and scored as it then stands.
MAX_ITERATIONS_PER_ROW = 100
CALIBRATION_FOLDS = 3


class SupportVectors(KernelRival):
    """A support vector machine. Several targets get a machine each, with the same settings."""

    def method(self, task: str) -> str:
        if task == "classification":
            return "RBF support vector classification"
        return "RBF support vector regression on standardised targets"

    def axes(self, task: str) -> list[Axis]:
        axes = [GAMMA, Axis("C", base=4, lowest=-3, highest=8, start=1)]
        if task == "classification":
            return axes
        return [*axes, Axis("epsilon", base=3, lowest=-6, highest=0, start=-2)]

    def row_limit(self, sizes: Sizes) -> float:
        machine_count = 1 if sizes.has_classes else sizes.outputs
        return float(super().row_limit(sizes) / np.sqrt(machine_count))

    def fit_to_kernel(
        self, kernel: Floats, examples: Examples, settings: Settings, context: FitContext
    ) -> Predictor:
        if not examples.has_classes:
            return _fit_regression(kernel, examples, settings)
        if context.needs_probabilities:
            return _fit_probabilities(kernel, examples, settings, context.seed)
        classifier = _fit_classifier(kernel, examples, settings)
        one_hot = np.eye(examples.targets.shape[1])
        return lambda new_kernel: one_hot[classifier.predict(new_kernel)]


def _solver_options(examples: Examples, settings: Settings) -> dict[str, Any]:
    max_iterations = MAX_ITERATIONS_PER_ROW * len(examples)
    return {"kernel": "precomputed", "C": settings["C"], "max_iter": max_iterations}


def _fit_regression(kernel: Floats, examples: Examples, settings: Settings) -> Predictor:
    from sklearn.svm import SVR

    options = _solver_options(examples, settings)
    machines = [
        SVR(epsilon=settings["epsilon"], **options).fit(kernel, target, examples.weights)
        for target in examples.targets.T
    ]
    return lambda new_kernel: np.column_stack([each.predict(new_kernel) for each in machines])


def _fit_classifier(kernel: Floats, examples: Examples, settings: Settings) -> Any:
    from sklearn.svm import SVC

    # The seed is never used, but without one scikit-learn draws from numpy's global generator.
    options = _solver_options(examples, settings)
    classifier = SVC(decision_function_shape="ovo", random_state=0, **options)
    return classifier.fit(kernel, examples.labels, examples.weights)


def _fit_probabilities(
    kernel: Floats, examples: Examples, settings: Settings, seed: int
) -> Predictor:
    """Fit a classifier, and a map from its margins to probabilities as in Platt scaling.

    The map is learnt on inner folds of the examples, since margins on learnt rows are too large.
    scikit-learn's own calibration would refuse a class with fewer rows than there are folds.
    """
    class_count = examples.targets.shape[1]
    folds = random_folds(examples.labels, CALIBRATION_FOLDS, seed)
    held_out_scores = np.zeros_like(examples.targets)
    for fold in np.unique(folds):
        is_learnt = folds != fold
        learnt = examples[is_learnt]
        if learnt.targets_vary:
            inner = _fit_classifier(kernel[np.ix_(is_learnt, is_learnt)], learnt, settings)
            inner_kernel = kernel[np.ix_(~is_learnt, is_learnt)]
            held_out_scores[~is_learnt] = _margin_scores(inner, inner_kernel, class_count)
    calibration = fit_calibration(
        held_out_scores, examples.targets, examples.weights, with_offsets=True
    )
    classifier = _fit_classifier(kernel, examples, settings)
    return lambda new: calibration.probabilities(_margin_scores(classifier, new, class_count))


def _margin_scores(classifier: Any, kernel: Floats, class_count: int) -> Floats:
    """Score each class by its worst margin against another, with -1 and 1 mapped to 0 and 1."""
    classes = classifier.classes_
    margins = classifier.decision_function(kernel)
    if len(classes) == 2:
        # Only with two classes does a positive margin speak for the second class of a pair.
        margins = -margins[:, None]
    worst = np.full((len(kernel), class_count), np.inf)
    for (first, second), margin in zip(combinations(classes, 2), margins.T, strict=True):
        worst[:, first] = np.minimum(worst[:, first], margin)
        worst[:, second] = np.minimum(worst[:, second], -margin)
    is_unseen = np.isinf(worst)
    worst = np.where(is_unseen, worst.min(axis=1, keepdims=True), worst)
    return (1 + worst) / 2
