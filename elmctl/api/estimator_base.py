"""What the scikit-learn estimators share: running a schedule, and taking in more rows."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import yaml
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import (
    check_is_fitted,
    check_X_y,
    validate_data,
)

from elmctl.api.estimator_data import (
    checked_weights,
    named,
    table_of_frame,
)
from elmctl.api.frames import categories_of, holds_text_or_dates
from elmctl.api.inputs import input_columns, log_notes
from elmctl.api.model import Model, fitted_of
from elmctl.api.runs import finished
from elmctl.api.settings import IN_MEMORY, config_of, matrix
from elmctl.arrays import Floats
from elmctl.config import schema
from elmctl.config.schema import Config
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset
from elmctl.data.from_arrays import require_rows, table_of_arrays, with_groups_and_weights
from elmctl.data.splits.division import FEWEST_ROWS
from elmctl.data.training_table import TrainingTable
from elmctl.errors import InputError
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers
from elmctl.storage.budget import Budget
from elmctl.studies.experiment import prepare
from elmctl.studies.recipe.config import shape_of
from elmctl.studies.recipe.schedule import schedule_text
from elmctl.studies.recipe.validation import choose_validation
from elmctl.studies.run import run_experiment
from elmctl.studies.update.file import parse_state, write_state
from elmctl.studies.update.state import UpdateState, require_share

DEFAULT_SCHEDULE = ({"grow": 100}, {"tune": "ridge"}, {"grow": 100, "to": 500}, {"tune": "ridge"})
_MODEL_KEYS = ("engine", "activation", "ridge", "intercept", "init", "weight_scale")
_INPUTS: dict[str, Any] = {
    "dtype": np.float64,
    "accept_sparse": "csr",
    "ensure_all_finite": "allow-nan",
}


class ScheduledELM(BaseEstimator):  # type: ignore[misc]
    """The parameters are the config keys of the same names: see docs/python.md.

    After `fit`: `steps_` (a DataFrame), `summary_`, `model_` and `n_nodes_`.
    """

    model_: Model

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

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the versioned state file, and so names no private class."""
        attributes = dict(super().__getstate__())
        if state := attributes.get("_state"):
            write_state(state, fitted_of(self.model_), content := io.BytesIO())
            attributes["_state"] = content.getvalue()
        return attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        if content := attributes.get("_state"):
            self._state = parse_state(content, fitted_of(self.model_), "the pickle")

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
        with self._workers() as workers:
            experiment = prepare(loaded, lambda *_: table)
            log_notes(*experiment.notes)
            experiment = replace(experiment, dataset=self._weighted(experiment.dataset))
            outcome = run_experiment(experiment, workers)
            run = finished(experiment, outcome)
        assert outcome.model and outcome.sums
        self._state = UpdateState.of(outcome.model, outcome.sums, loaded.config, experiment.dataset)
        self.steps_, self.summary_, self.model_ = run.steps, run.summary, run.model
        self.n_nodes_ = len(run.model.node_ids)
        return self

    def _learn(self, X: Any, targets: Floats, sample_weight: Any, forget: float) -> Self:
        """Take in more rows, which `_checked` has passed. After a failure all is as before."""
        model = fitted_of(self.model_)
        require_rows("y", targets, len(X))
        inputs = model.encoding.encoded(input_columns(X, model.encoding))[:]
        rows = RowSet(inputs, targets)
        if (weights := checked_weights(sample_weight, len(X))) is not None:
            rows = replace(rows, weights=weights)[weights > 0]
        with self._workers() as workers:
            model, state = self._state.learn(model, rows, forget, Budget.of(), workers)
        self.model_, self._state = Model(model), state
        return self

    def _has_begun(self, forget: float) -> bool:
        """Whether `partial_fit` has a model to go on with."""
        require_share(forget, "forget")
        if hasattr(self, "model_") and not hasattr(self, "_state"):
            raise InputError(
                "this estimator was fitted by a release that kept no sums. Call fit once more; "
                "partial_fit can go on from there."
            )
        return hasattr(self, "model_")

    def _workers(self) -> Workers:
        all_cores = self.n_jobs is not None and self.n_jobs < 0
        return Workers(None if all_cores else self.n_jobs or 1)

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
            "select": {
                "rule": self.rule,
                "max_nodes": self.max_nodes,
                "refit": self.refit,
                "updatable": True,
            },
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
        usual = schema.Model.model_construct()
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
        is_plain = type(X) is np.ndarray and X.dtype == np.float64 and len(X.shape) == 2
        fits = is_plain and X.size and X.shape[1] == self.n_features_in_
        if fits and not hasattr(self, "feature_names_in_") and not np.isinf(X).any():
            return X  # scikit-learn's checks take as long as a small update does
        X = validate_data(self, X, reset=False, **_INPUTS)
        return X.toarray() if issparse(X) else X
