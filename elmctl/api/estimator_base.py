"""What the scikit-learn estimators share: running a schedule, and taking in more rows."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, check_X_y, validate_data

from elmctl.api.arrays import ARRAY_DATA_KEYS, checked_matrix, checked_weights
from elmctl.api.defaults import DEFAULTS, is_default
from elmctl.api.frames import (
    category_columns,
    holds_text_or_dates,
    table_for_estimator,
    with_clean_names,
)
from elmctl.api.inputs import input_columns
from elmctl.api.model import Model
from elmctl.api.new_rows import batch_fingerprints, warn_of_far_targets, warn_of_repeats
from elmctl.api.notices import log_notes, warn_caller
from elmctl.api.pickles import pack_estimator, unpack_estimator
from elmctl.api.runs import finished_run
from elmctl.arrays import Array, Floats
from elmctl.config.load import LoadedConfig, config_from_python
from elmctl.config.schema import Config, Data
from elmctl.data.columns.inputs import mark_repeating_codes
from elmctl.data.columns.labels import Labels
from elmctl.data.dataset import Dataset
from elmctl.data.encode_rows import with_categories
from elmctl.data.from_arrays import require_row_count, table_from_arrays, with_groups_and_weights
from elmctl.data.splits.division import MIN_ROWS
from elmctl.data.training_table import TrainingTable
from elmctl.engines import ENGINES
from elmctl.errors import InputError
from elmctl.rows.rowset import RowSet
from elmctl.rows.workers import Workers
from elmctl.storage.budget import MemoryBudget
from elmctl.studies.experiment import prepare
from elmctl.studies.recipe.design import design_recipe
from elmctl.studies.recipe.validation import TableReader
from elmctl.studies.run import run_experiment
from elmctl.studies.update.learn import check_forget, learn_rows
from elmctl.studies.update.state import UpdateState

DEFAULT_SCHEDULE = ({"grow": 100}, {"tune": "ridge"}, {"grow": 100, "to": 500}, {"tune": "ridge"})
# These parameters are the keys of the same names in a config's sections `model` and `select`.
_MODEL_PARAMETERS = ("engine", "activation", "ridge", "intercept", "init", "weight_scale")
_SELECT_PARAMETERS = ("rule", "max_nodes", "refit")
# This is what scikit-learn's validation is to accept as X.
_X_CHECKS: dict[str, Any] = {
    "dtype": np.float64,
    "accept_sparse": "csr",
    "ensure_all_finite": "allow-nan",
}


class ScheduledELM(BaseEstimator):  # type: ignore[misc]
    """The base of `ELMRegressor` and `ELMClassifier`, whose docstrings explain the parameters.

    The private attributes of a fitted estimator are in its pickles, so they keep their names.
    """

    model_: Model
    _state: UpdateState | None  # None under `svd`, or from a pickle of format version 1
    _reads_frames: bool  # whether X was a DataFrame that had to go through the table reader

    def __init__(
        self,
        schedule: Sequence[Mapping[str, Any]] | str | None = None,
        *,
        activation: str | Sequence[str] = DEFAULTS["activation"],
        ridge: float = DEFAULTS["ridge"],
        intercept: bool = True,
        init: str = DEFAULTS["init"],
        weight_scale: float = DEFAULTS["weight_scale"],
        engine: str = "ldl",
        scale: str = "standard",
        validation: str | Mapping[str, Any] = DEFAULTS["validation"],
        rule: str = DEFAULTS["rule"],
        max_nodes: int | None = None,
        refit: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.schedule = schedule
        self.activation = activation
        self.ridge = ridge
        self.intercept = intercept
        self.init = init
        self.weight_scale = weight_scale
        self.engine = engine
        self.scale = scale
        self.validation = validation
        self.rule = rule
        self.max_nodes = max_nodes
        self.refit = refit
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __getstate__(self) -> dict[str, Any]:
        return pack_estimator(super().__getstate__())

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        super().__setstate__(unpack_estimator(pickled))

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Put all the estimator's attributes back as they were if the block fails.

        Fitting sets several attributes one after another, as does scikit-learn's validation. A
        failure in between would leave a model that does not match `classes_` or `n_features_in_`.
        """
        before = dict(self.__dict__)
        try:
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    # Fitting

    def _check_training_data(self, X: Any, y: Any, **y_checks: Any) -> tuple[Any, Any]:
        """Validate X and y as scikit-learn does, and record the number and names of X's columns.

        A DataFrame with text or dates is returned as it is, and any other X as dense numbers.
        """
        # Categories that are numbers count as labels under the recipe, and otherwise as numbers.
        has_categories = isinstance(X, pd.DataFrame) and bool(category_columns(X))
        self._reads_frames = holds_text_or_dates(X) or (has_categories and self.schedule == "auto")
        if self._reads_frames:
            validate_data(self, X, y, skip_check_array=True)
            _, y = check_X_y(np.zeros((len(X), 1)), y, ensure_min_samples=MIN_ROWS, **y_checks)
            return X, y
        X, y = validate_data(self, X, y, ensure_min_samples=MIN_ROWS, **y_checks, **_X_CHECKS)
        return checked_matrix(X.toarray() if issparse(X) else X, "X"), y

    def _run_schedule(
        self, X: Any, targets: Floats | Labels, sample_weight: Any, groups: Any
    ) -> None:
        """Select a model on validated data, and set the fitted attributes."""
        weights = checked_weights(sample_weight, len(X))

        def read_table(
            data: Data, group: int | str | None, order: int | str | None
        ) -> TrainingTable:
            """Build the training table, for a validation with this group and order column."""
            if group is not None and groups is None:
                raise InputError("a split by group needs fit(X, y, groups=...).")
            if self._reads_frames:
                table = table_for_estimator(X, targets, data, order)
            else:
                table = table_from_arrays(X, targets, getattr(self, "feature_names_in_", None))
            if data.many_categories == "means":
                mark_repeating_codes(table.source, table.columns, data)
            return with_groups_and_weights(table, groups, weights)

        loaded, table = self._config_and_table(read_table, has_groups=groups is not None)
        with self._workers() as workers:
            experiment = prepare(loaded, lambda *_: table)
            log_notes(*experiment.notes)
            experiment = replace(experiment, dataset=self._with_class_weights(experiment.dataset))
            outcome = run_experiment(experiment, workers)
            run = finished_run(experiment, outcome)
        assert outcome.model
        self._state = None
        if sums := outcome.sums:
            state = UpdateState.from_run(outcome.model, sums, loaded.config, experiment.dataset)
            y = targets.codes[:] if isinstance(targets, Labels) else targets
            learnt = state.learnt.with_fingerprints(batch_fingerprints(X, y))
            self._state = replace(state, learnt=learnt)
        self.model_ = run.model
        self.steps_ = run.steps
        self.summary_ = run.summary
        self.n_nodes_ = len(run.model.node_ids)

    def _config_and_table(
        self, read_table: TableReader, has_groups: bool
    ) -> tuple[LoadedConfig, TrainingTable]:
        """Return the config that the parameters describe, and the table that it is to run on.

        With `schedule="auto"`, the recipe completes the config from what it finds in the table.
        """
        settings = self._settings(has_groups)
        if not isinstance(self.schedule, str):
            schedule = DEFAULT_SCHEDULE if self.schedule is None else self.schedule
            loaded = config_from_python(settings | {"schedule": schedule})
            _warn_of_tuned_parameters(loaded.config)
            validation = loaded.config.validation
            return loaded, read_table(loaded.config.data, validation.group, validation.order)
        if self.schedule != "auto":
            raise InputError(f'schedule is {self.schedule!r}. Give "auto", or a list of entries.')
        # A placeholder schedule lets the parameters be checked before the table is read.
        stated = config_from_python(settings | {"schedule": [{"grow": 1}]}).config
        recipe = design_recipe(
            stated.data,
            stated.validation,
            stated.model,
            stated.select,
            read_table,
            MemoryBudget.from_limit(),
        )
        assert isinstance(recipe.table, TrainingTable)
        return config_from_python(settings | recipe.settings), recipe.table

    def _settings(self, has_groups: bool) -> dict[str, Any]:
        """Return the parameters as a config without a schedule. Defaults are left out of it."""
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        if is_default("validation", self.validation):
            validation = {}
        elif isinstance(self.validation, str):
            validation = {"method": self.validation}
        else:
            validation = dict(self.validation)
        if has_groups:
            validation["group"] = "groups"
        model = self._given_parameters(_MODEL_PARAMETERS)
        class_weight = getattr(self, "class_weight", None)
        if not isinstance(class_weight, Mapping):  # A config has no key for a weight by class.
            model["class_weight"] = class_weight
        return {
            "data": {**ARRAY_DATA_KEYS, "scale": self.scale},
            "validation": validation,
            "model": model,
            "seed": seed,
            "select": {**self._given_parameters(_SELECT_PARAMETERS), "updatable": self._keeps_sums},
        }

    @property
    def _keeps_sums(self) -> bool:
        """Whether the engine allows `partial_fit`. A config check reports an unknown engine."""
        return not any(self.engine == name for name, kind in ENGINES.items() if kind.reads_factor)

    def _given_parameters(self, names: Sequence[str]) -> dict[str, Any]:
        """Return these parameters by name, without those that the user has left to the recipe."""
        parameters = {name: getattr(self, name) for name in names}
        return {name: value for name, value in parameters.items() if not is_default(name, value)}

    def _with_class_weights(self, dataset: Dataset) -> Dataset:
        """Return the dataset to train on. The classifier applies a dict of class weights here."""
        return dataset

    def _workers(self) -> Workers:
        """Return the threads that `n_jobs` asks for: one by default, and all if it is negative."""
        if self.n_jobs is not None and self.n_jobs < 0:
            return Workers(None)
        return Workers(self.n_jobs or 1)

    # New rows

    def _can_continue(self, forget: float) -> bool:
        """Whether `partial_fit` has a model to update. If not, its call is a first fit."""
        check_forget(forget)
        if not self._keeps_sums:
            raise InputError(
                f"the engine {self.engine} cannot do partial_fit, which needs the normal "
                "equations. Call fit on all rows, or use the engine ldl with a ridge."
            )
        if not hasattr(self, "model_"):
            return False
        if self._state is None:
            raise InputError(
                "this estimator was fitted by an older elmctl, or by an engine, that kept no "
                "sums of the training rows. Call fit once more; partial_fit can go on from there."
            )
        return True

    def _learn_rows(
        self, X: Any, y: Array, targets: Floats, sample_weight: Any, forget: float
    ) -> None:
        """Update the fitted model with more rows.

        X has passed `_check_new_inputs`. `y` is in the form that `fit` fingerprints, which is the
        matrix of a regression or the codes of classes, and `targets` is its encoded form.
        """
        assert self._state is not None
        model = self.model_._fitted
        require_row_count("y", targets, len(X))
        inputs = model.encoding.encode_inputs(input_columns(X, model.encoding))
        rows = with_categories(RowSet(inputs[:], targets), inputs, slice(None))
        weights = checked_weights(sample_weight, len(X))
        row_numbers = np.arange(len(rows))
        if weights is not None:
            rows = replace(rows, weights=weights)[weights > 0]
            row_numbers = row_numbers[weights > 0]
        with self._workers() as workers:
            updated = learn_rows(
                model,
                self._state,
                rows,
                fingerprints=batch_fingerprints(X, y),
                forget=forget,
                review=warn_of_repeats,
                review_far_targets=partial(warn_of_far_targets, row_numbers),
                budget=MemoryBudget.from_limit(),
                workers=workers,
            )
        self.model_ = Model(updated.model)
        self._state = updated.state

    def _check_new_inputs(self, X: Any) -> Any:
        """Check that X has the columns that `fit` saw, and return it in the form that fit used."""
        check_is_fitted(self)
        if self._reads_frames:
            validate_data(self, X, reset=False, skip_check_array=True)
            if not isinstance(X, pd.DataFrame):
                raise InputError("X held text or dates in fit. Give a DataFrame with its columns.")
            return with_clean_names(X)
        if self._is_clean_matrix(X):  # scikit-learn's checks take as long as a small update does.
            return X
        X = validate_data(self, X, reset=False, **_X_CHECKS)
        return X.toarray() if issparse(X) else X

    def _is_clean_matrix(self, X: Any) -> bool:
        """Whether scikit-learn's validation would pass X unchanged, and without a warning."""
        return (
            type(X) is np.ndarray
            and X.dtype == np.float64
            and X.ndim == 2
            and X.size > 0
            and X.shape[1] == self.n_features_in_
            and not hasattr(self, "feature_names_in_")
            and not np.isinf(X).any()
        )


def _warn_of_tuned_parameters(config: Config) -> None:
    """Warn of each parameter that the user has given although the schedule tunes it.

    A grid search over such a parameter would rank runs that are all but identical.
    """
    given_names = [name for name in _MODEL_PARAMETERS if name in config.model.model_fields_set]
    for key in config.tuned(f"model.{name}" for name in given_names):
        name = key.removeprefix("model.")
        warn_caller(
            f"the schedule tunes {name}, so the {name} parameter is only where it starts. "
            f"To fix {name}, or to search over it, give a schedule that does not tune it."
        )
