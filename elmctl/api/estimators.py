"""scikit-learn estimators that run a schedule."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import yaml
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data

from elmctl.api.estimator_data import (
    checked_weights,
    groups_by_position,
    named,
    table_of_frame,
    weights_by_label,
)
from elmctl.api.frames import categories_of, holds_text_or_dates
from elmctl.api.model import log_notes
from elmctl.api.runs import finished
from elmctl.api.settings import IN_MEMORY, config_of, matrix
from elmctl.arrays import Floats
from elmctl.config.schema import Config, Model
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset, class_weighted
from elmctl.data.from_arrays import table_of_arrays, with_groups_and_weights
from elmctl.data.splits.division import FEWEST_ROWS
from elmctl.data.training_table import TrainingTable
from elmctl.errors import InputError
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.studies.experiment import prepare
from elmctl.studies.recipe.config import shape_of
from elmctl.studies.recipe.schedule import schedule_text
from elmctl.studies.recipe.validation import choose_validation
from elmctl.studies.run import run_experiment

DEFAULT_SCHEDULE = ({"grow": 100}, {"tune": "ridge"}, {"grow": 100, "to": 500}, {"tune": "ridge"})
_MODEL_KEYS = ("engine", "activation", "ridge", "intercept", "init", "weight_scale")
_INPUTS: dict[str, Any] = {
    "dtype": np.float64,
    "accept_sparse": "csr",
    "ensure_all_finite": "allow-nan",
}


class _ScheduledELM(BaseEstimator):  # type: ignore[misc]
    """The parameters are the config keys of the same names: see docs/python.md.

    After `fit`: `steps_` (a DataFrame), `summary_`, `model_` and `n_nodes_`.
    """

    def __init__(
        self,
        schedule: Sequence[Mapping[str, Any]] | str | None = None,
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
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _validated(self, X: Any, y: Any, **of_y: Any) -> tuple[Any, Any]:
        """A DataFrame with text or dates stays one. Anything else becomes dense numbers."""
        # Under a schedule of the user's own, categories that are numbers have always been numbers.
        labelled = self.schedule == "auto" and isinstance(X, pd.DataFrame) and categories_of(X)
        self._reads_frames = bool(labelled) or holds_text_or_dates(X)
        if self._reads_frames:
            validate_data(self, X, y, skip_check_array=True)
            return X, check_X_y(np.zeros((len(X), 1)), y, ensure_min_samples=FEWEST_ROWS, **of_y)[1]
        X, y = validate_data(self, X, y, ensure_min_samples=FEWEST_ROWS, **of_y, **_INPUTS)
        return matrix(X.toarray() if issparse(X) else X, "X"), y

    def _fit(self, X: Any, targets: Floats | Labels, sample_weight: Any, groups: Any) -> Self:
        weights = checked_weights(sample_weight, len(X))

        def read(group: Any, order: Any) -> TrainingTable:
            if group is not None and groups is None:
                raise InputError("a split by group needs fit(X, y, groups=...).")
            if self._reads_frames:
                table = table_of_frame(X, targets, order)
            else:
                table = table_of_arrays(X, targets, getattr(self, "feature_names_in_", None))
            return with_groups_and_weights(table, groups, weights)

        settings, table = self._settings(grouped=groups is not None), None
        if isinstance(self.schedule, str):
            settings, table = self._by_recipe(settings, read)
        loaded = config_of(settings)
        if table is None:
            self._warn_of_tuned_parameters(loaded.config)
            table = read(loaded.config.validation.group, loaded.config.validation.order)
        all_cores = self.n_jobs is not None and self.n_jobs < 0
        with Workers(None if all_cores else self.n_jobs or 1) as workers:
            experiment = prepare(loaded, lambda *_: table)
            log_notes(*experiment.notes)
            experiment = replace(experiment, dataset=self._weighted(experiment.dataset))
            run = finished(experiment, run_experiment(experiment, workers))
        self.steps_, self.summary_, self.model_ = run.steps, run.summary, run.model
        self.n_nodes_ = len(run.model.node_ids)
        return self

    def _settings(self, grouped: bool) -> dict[str, Any]:
        seed, class_weight = self.random_state, getattr(self, "class_weight", None)
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        given = self.validation
        validation = {"method": given} if isinstance(given, str) else dict(given)
        if grouped:
            validation["group"] = "groups"
        model = {key: getattr(self, key) for key in _MODEL_KEYS}
        if not isinstance(class_weight, Mapping):
            model["class_weight"] = class_weight
        return {
            "data": {**IN_MEMORY, "scale": self.scale},
            "validation": validation,
            "model": model,
            "seed": seed,
            "schedule": DEFAULT_SCHEDULE if self.schedule is None else self.schedule,
            "select": {"rule": self.rule, "max_nodes": self.max_nodes, "refit": self.refit},
        }

    def _by_recipe(
        self, settings: dict[str, Any], read: Callable[[Any, Any], TrainingTable]
    ) -> tuple[dict[str, Any], TrainingTable]:
        """The recipe chooses whatever parameter is left at its default."""
        if self.schedule != "auto":
            raise InputError(f'schedule is {self.schedule!r}. Give "auto", or a list of entries.')
        if self.validation == "holdout":
            del settings["validation"]["method"]
        config = config_of(settings | {"schedule": [{"grow": 1}]}).config
        checked = config.validation.model_dump(mode="json", exclude_none=True)
        stated = {key: checked[key] for key in settings["validation"] if key in checked}
        validation, table, dataset = choose_validation(config.data, stated, Budget.of(), read)
        fixed = config.model.model_dump(mode="json", exclude_defaults=True)
        shape = shape_of(table, config.data, dataset)
        recipe = yaml.safe_load(schedule_text(shape, validation, fixed))
        settings["data"] |= {"target_scale": "standard", "far_values": "clip"}
        if self.rule == "best":
            settings["select"]["rule"] = recipe["select"]["rule"]
        return settings | {key: recipe[key] for key in ("validation", "model", "schedule")}, table

    def _weighted(self, dataset: Dataset) -> Dataset:
        return dataset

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

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        if getattr(self, "_reads_frames", False):  # which a pickle of the first release lacks
            validate_data(self, X, reset=False, skip_check_array=True)
            if not isinstance(X, pd.DataFrame):
                raise InputError("X held text or dates in fit. Give a DataFrame with its columns.")
            return named(X)
        X = validate_data(self, X, reset=False, **_INPUTS)
        return X.toarray() if issparse(X) else X


class ELMRegressor(RegressorMixin, _ScheduledELM):  # type: ignore[misc]
    __doc__ = f"An Extreme Learning Machine for one or several numbers. {_ScheduledELM.__doc__}"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(
        self, X: Any, y: Any, *third: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        groups = groups_by_position(third, groups)
        X, y = self._validated(X, y, multi_output=True, y_numeric=True)
        self._flat = y.ndim == 1
        return self._fit(X, matrix(y.reshape(len(y), -1), "y", gaps=False), sample_weight, groups)

    def predict(self, X: Any) -> Floats:
        X = self._checked(X)
        predicted = self.model_.predict(X).to_numpy(copy=True)
        return predicted[:, 0] if self._flat else predicted


class ELMClassifier(ClassifierMixin, _ScheduledELM):  # type: ignore[misc]
    __doc__ = f"An Extreme Learning Machine for classes. {_ScheduledELM.__doc__}"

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
        groups = groups_by_position(third, groups)
        X, y = self._validated(X, y)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has one class, so there is nothing to learn.")
        labels = Labels([str(label) for label in self.classes_], codes)
        return self._fit(X, labels, sample_weight, groups)

    def _weighted(self, dataset: Dataset) -> Dataset:
        if not isinstance(self.class_weight, Mapping):
            return dataset
        weights = weights_by_label(self.classes_.tolist(), self.class_weight)
        labels = dataset.encoding.labels or ()
        return class_weighted(dataset, np.array([weights.get(label, 1.0) for label in labels]))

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
        names = list(map(str, self.classes_))
        return columns.reindex(columns=names, fill_value=0.0).to_numpy(copy=True)
