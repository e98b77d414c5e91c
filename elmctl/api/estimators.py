"""scikit-learn estimators that run a schedule."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from elmctl.api.runs import finished
from elmctl.api.settings import IN_MEMORY, config_of, matrix
from elmctl.arrays import Floats
from elmctl.config.schema import Config, Model
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset, class_weighted
from elmctl.data.from_arrays import table_of_arrays
from elmctl.data.splits.division import FEWEST_ROWS
from elmctl.errors import InputError
from elmctl.rows.workers import Workers
from elmctl.studies.experiment import prepare
from elmctl.studies.run import run_experiment
from elmctl.tables.notation import label_key
from elmctl.text import listed

DEFAULT_SCHEDULE = ({"grow": 100}, {"tune": "ridge"}, {"grow": 100, "to": 500}, {"tune": "ridge"})
_MODEL_KEYS = ("engine", "activation", "ridge", "intercept", "init", "weight_scale")
_INPUTS: dict[str, Any] = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}


def _weighted(dataset: Dataset, class_weight: Mapping[Any, float]) -> Dataset:
    labels, given = (
        dataset.encoding.labels or (),
        {label_key(str(k)): v for k, v in class_weight.items()},
    )
    weights = np.array([given.pop(label_key(label), 1.0) for label in labels], dtype=float)
    if given or not (np.isfinite(weights).all() and weights.min() > 0):
        raise InputError(
            f"class_weight must give positive weights to classes out of {listed(labels)}."
        )
    return class_weighted(dataset, weights)


class _ScheduledELM(BaseEstimator):  # type: ignore[misc]
    """The parameters are the config keys of the same names: see docs/python.md.

    After `fit`: `steps_` (a DataFrame), `summary_`, `model_` and `n_nodes_`.
    """

    def __init__(
        self,
        schedule: Sequence[Mapping[str, Any]] | None = None,
        *,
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
        self.schedule, self.validation, self.scale = schedule, validation, scale
        self.activation, self.init, self.weight_scale = activation, init, weight_scale
        self.ridge, self.intercept, self.engine = ridge, intercept, engine
        self.rule, self.max_nodes, self.refit = rule, max_nodes, refit
        self.random_state, self.n_jobs = random_state, n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _fit(
        self, X: Floats, targets: Floats | Labels, groups: Any, class_weight: Any = None
    ) -> Self:
        seed, by_class = self.random_state, isinstance(class_weight, Mapping)
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        validation = (
            {"method": self.validation}
            if isinstance(self.validation, str)
            else dict(self.validation)
        )
        if groups is not None:
            validation["group"] = "groups"
        loaded = config_of(
            {
                "data": {**IN_MEMORY, "scale": self.scale},
                "validation": validation,
                "model": {key: getattr(self, key) for key in _MODEL_KEYS}
                | {"class_weight": None if by_class else class_weight},
                "seed": seed,
                "schedule": DEFAULT_SCHEDULE if self.schedule is None else self.schedule,
                "select": {"rule": self.rule, "max_nodes": self.max_nodes, "refit": self.refit},
            }
        )
        self._warn_of_tuned_parameters(loaded.config)
        if loaded.config.validation.group is not None and groups is None:
            raise InputError("a split by group needs fit(X, y, groups=...).")
        table = table_of_arrays(
            matrix(X, "X"), targets, getattr(self, "feature_names_in_", None), groups
        )
        with Workers(
            None if self.n_jobs is not None and self.n_jobs < 0 else self.n_jobs or 1
        ) as workers:
            experiment = prepare(loaded, lambda *_: table)
            if by_class:
                experiment = replace(
                    experiment, dataset=_weighted(experiment.dataset, class_weight)
                )
            run = finished(experiment, run_experiment(experiment, workers))
        self.steps_, self.summary_, self.model_ = run.steps, run.summary, run.model
        self.n_nodes_ = len(run.model.node_ids)
        return self

    def _warn_of_tuned_parameters(self, config: Config) -> None:
        """A search over such a parameter would rank runs that are all but identical."""
        usual = Model.model_construct()
        given = [key for key in _MODEL_KEYS if getattr(config.model, key) != getattr(usual, key)]
        for key in config.tuned(f"model.{key}" for key in given):
            name = key.removeprefix("model.")
            warnings.warn(
                f"the schedule tunes {name}, so the {name} parameter is only where it starts. "
                f"To fix {name}, or to search over it, give a schedule that does not tune it.",
                stacklevel=4,
            )

    def _checked(self, X: Any) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **_INPUTS)


class ELMRegressor(RegressorMixin, _ScheduledELM):  # type: ignore[misc]
    __doc__ = f"An Extreme Learning Machine for one or several numbers. {_ScheduledELM.__doc__}"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        X, y = validate_data(
            self, X, y, multi_output=True, y_numeric=True, ensure_min_samples=FEWEST_ROWS, **_INPUTS
        )
        self._flat = y.ndim == 1
        return self._fit(X, matrix(y.reshape(len(y), -1), "y", gaps=False), groups)

    def predict(self, X: Any) -> Floats:
        X = self._checked(X)
        predicted = self.model_.predict(X).to_numpy(copy=True)
        return predicted[:, 0] if self._flat else predicted


class ELMClassifier(ClassifierMixin, _ScheduledELM):  # type: ignore[misc]
    __doc__ = f"An Extreme Learning Machine for classes. {_ScheduledELM.__doc__}"

    # scikit-learn reads the parameters off the signature, so they cannot be inherited.
    def __init__(
        self,
        schedule: Sequence[Mapping[str, Any]] | None = None,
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

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        X, y = validate_data(self, X, y, ensure_min_samples=FEWEST_ROWS, **_INPUTS)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has one class, so there is nothing to learn.")
        labels = Labels([str(label) for label in self.classes_], codes)
        return self._fit(X, labels, groups, class_weight=self.class_weight)

    def decision_function(self, X: Any) -> Floats:
        """A score for each class; for two classes, the second's less the first's."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> Any:
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

    def _scores(self, X: Any) -> Floats:
        X = self._checked(X)
        # A class that fell wholly among the held-out rows has no score of its own.
        return (
            self.model_.scores(X)
            .reindex(columns=list(map(str, self.classes_)), fill_value=0.0)
            .to_numpy(copy=True)
        )
