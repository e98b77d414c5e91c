"""scikit-learn estimators that run a schedule."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from elmctl.api.estimator_base import ScheduledELM
from elmctl.api.estimator_data import (
    class_codes,
    groups_by_position,
    weights_by_label,
)
from elmctl.api.frames import in_order, names_of
from elmctl.api.model import Model, fitted_of
from elmctl.api.settings import matrix
from elmctl.arrays import Floats
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset, class_weighted
from elmctl.errors import InputError
from elmctl.studies.update.classes import with_classes
from elmctl.text import listed


class ELMRegressor(RegressorMixin, ScheduledELM):  # type: ignore[misc]
    __doc__ = f"An Extreme Learning Machine for one or several numbers. {ScheduledELM.__doc__}"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(
        self, X: Any, y: Any, *third: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        groups = groups_by_position(third, groups)
        self._target_names = names_of(y)
        X, y = self._validated(X, y, multi_output=True, y_numeric=True)
        self._flat = y.ndim == 1
        return self._fit(X, matrix(y.reshape(len(y), -1), "y", gaps=False), sample_weight, groups)

    def partial_fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, forget: float = 1.0
    ) -> Self:
        """Take in more rows, with the nodes that `fit` or the first call chose.

        The weights of all earlier rows are multiplied by `forget`.
        """
        if not self._has_begun(forget):
            return self.fit(X, y, sample_weight=sample_weight)
        X, y = self._checked(X), np.asarray(in_order(y, self._target_names, "y"))
        outputs = len(self.model_.targets)
        targets = matrix(y[:, None] if y.ndim == 1 else y, "y", outputs, gaps=False)
        return self._learn(X, targets, sample_weight, forget)

    def predict(self, X: Any) -> Floats:
        X = self._checked(X)
        predicted = self.model_.predict(X).to_numpy(copy=True)
        return predicted[:, 0] if self._flat else predicted


class ELMClassifier(ClassifierMixin, ScheduledELM):  # type: ignore[misc]
    __doc__ = f"An Extreme Learning Machine for classes. {ScheduledELM.__doc__}"

    # scikit-learn reads the parameters off the signature, so they cannot be inherited.
    def __init__(
        self,
        schedule: Sequence[Mapping[str, Any]] | str | None = None,
        *,
        class_weight: str | Mapping[Any, float] | None = None,
        activation: str | Sequence[str] = "tanh",
        ridge: float = 1e-2,
        intercept: bool = True,
        init: str = "sparse",
        weight_scale: float = 1.0,
        engine: str = "ldl",
        scale: str = "standard",
        validation: str | Mapping[str, Any] = "holdout",
        rule: str = "best",
        max_nodes: int | None = None,
        refit: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            schedule,
            activation=activation,
            ridge=ridge,
            intercept=intercept,
            init=init,
            weight_scale=weight_scale,
            engine=engine,
            scale=scale,
            validation=validation,
            rule=rule,
            max_nodes=max_nodes,
            refit=refit,
            random_state=random_state,
            n_jobs=n_jobs,
        )
        self.class_weight = class_weight

    def fit(
        self, X: Any, y: Any, *third: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        return self._fit_classes(X, y, None, sample_weight, groups_by_position(third, groups))

    def partial_fit(
        self,
        X: Any,
        y: Any,
        classes: Any = None,
        sample_weight: Any = None,
        *,
        forget: float = 1.0,
    ) -> Self:
        """Take in more rows, with the nodes that `fit` or the first call chose.

        The first call needs all `classes`, if its rows lack any. The weights of all earlier rows
        are multiplied by `forget`.
        """
        if not self._has_begun(forget):
            self._fit_classes(X, y, classes, sample_weight, None)
            self._include_all_classes()
            return self
        if classes is not None and not np.array_equal(np.unique(classes), self.classes_):
            raise InputError(
                f"classes must stay {listed(self.classes_.tolist())}. For others, call fit."
            )
        X, codes = self._checked(X), class_codes(column_or_1d(y, warn=True), self.classes_)
        self._include_all_classes()
        targets = np.array(self._labels)[codes][:, None] == np.array(self.model_.labels)
        return self._learn(X, targets.astype(np.float64), sample_weight, forget)

    def _fit_classes(self, X: Any, y: Any, classes: Any, sample_weight: Any, groups: Any) -> Self:
        X, y = self._validated(X, y)
        check_classification_targets(y)
        if len(present := np.unique(y)) < 2:
            raise InputError("y has one class, so there is nothing to learn.")
        self.classes_ = present if classes is None else np.unique(classes)
        labels = Labels(self._labels, class_codes(y, self.classes_))
        return self._fit(X, labels, sample_weight, groups)

    @property
    def _labels(self) -> list[str]:
        return [str(label) for label in self.classes_]

    def _stated_weights(self) -> dict[str, float] | None:
        if not isinstance(self.class_weight, Mapping):
            return None
        given = weights_by_label(self.classes_.tolist(), self.class_weight)
        return dict.fromkeys(self._labels, 1.0) | given

    def _weighted(self, dataset: Dataset) -> Dataset:
        if (weights := self._stated_weights()) is None:
            return dataset
        labels = dataset.encoding.labels or ()
        return class_weighted(dataset, np.array([weights[label] for label in labels]))

    def _include_all_classes(self) -> None:
        """Those that no training row had get an output too."""
        if lacking := [label for label in self._labels if label not in (self.model_.labels or ())]:
            model, weights = fitted_of(self.model_), self._stated_weights() or {}
            model, self._state = with_classes(model, self._state, lacking, weights)
            self.model_ = Model(model)

    def predict_proba(self, X: Any) -> Floats:
        """Calibrated on held-out rows, and so not tilted by `class_weight` as `predict` is."""
        X = self._checked(X)
        return self._by_class(self.model_.predict_proba(X))

    def decision_function(self, X: Any) -> Floats:
        """A score for each class; for two classes, the second's less the first's."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> Any:
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

    def _scores(self, X: Any) -> Floats:
        X = self._checked(X)
        return self._by_class(self.model_.scores(X))

    def _by_class(self, columns: pd.DataFrame) -> Floats:
        """A class that fell wholly among the held-out rows has no column of its own."""
        return columns.reindex(columns=self._labels, fill_value=0.0).to_numpy(copy=True)
