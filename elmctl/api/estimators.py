"""scikit-learn estimators that run a schedule."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from elmctl.api.arrays import checked_targets
from elmctl.api.class_weights import weights_of_classes
from elmctl.api.defaults import DEFAULTS
from elmctl.api.estimator_base import ScheduledELM
from elmctl.api.frames import column_names, in_training_order
from elmctl.api.model import Model
from elmctl.api.notices import warn_caller
from elmctl.arrays import Floats, Ints
from elmctl.data.columns.labels import Labels
from elmctl.data.columns.weights import MIN_WEIGHT
from elmctl.data.dataset import Dataset
from elmctl.errors import InputError
from elmctl.studies.update.state import add_classes
from elmctl.text import escape_surrogates, listed


class ELMRegressor(RegressorMixin, ScheduledELM):  # type: ignore[misc]
    """An Extreme Learning Machine for one or several numeric targets.

    `fit` grows and prunes a random hidden layer by a schedule, scores every size on validation
    rows, and keeps the best model.

    Parameters
    ----------
    schedule : list of dict or "auto", optional
        Entries as in a config, such as `[{"grow": 50, "to": 300}, {"tune": "ridge"}]`. "auto" is
        the recipe of `elmctl init`, which is far more accurate than the quick default. It chooses
        `activation`, `ridge`, `init`, `weight_scale`, `validation` and `rule` unless you give them.
        The default grows by 100 nodes to 500, and tunes the ridge at 100 and at 500.
    activation : str or list of str, default "tanh"
        The kind of hidden node. Nodes take those of a list in turn.
    ridge : float, default 0.01
        The penalty on the output weights. It is not scaled by the number of rows.
    intercept : bool, default True
        Whether to fit an unpenalised intercept.
    init : {"sparse", "normal", "uniform", "identity", "fitted", "trained"}, default "sparse"
        How the input weights are drawn.
    weight_scale : float, default 1.0
        The factor on the input weights and biases.
    engine : {"ldl", "inverse", "cholesky", "direct"}, default "ldl"
        The solver. They all give the same model.
    scale : {"standard", "minmax", "symmetric", "none"}, default "standard"
        How the columns of X are scaled.
    validation : {"holdout", "kfold", "loo"} or dict, default "holdout"
        The method of validation, or a whole `validation` section of a config.
    rule : {"best", "one-se", "no-worse", "last"}, default "best"
        How the model is selected among the steps.
    max_nodes : int, optional
        Larger models are not selected.
    refit : bool, default True
        Whether the selected nodes are fitted again with the held-out rows added.
    random_state : int, RandomState or None, default 0
        The seed of the splits and the nodes.
    n_jobs : int, optional
        The number of threads. The default is one, and -1 means all cores.

    Attributes
    ----------
    model_ : Model
        The selected model. It gives prediction intervals, and can be saved for the commands.
    steps_ : DataFrame
        The error and the time of each step, as in steps.csv.
    summary_ : dict
        The selected step, its expected error and more, as in summary.json.
    n_nodes_ : int
        The number of hidden nodes in the selected model.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : array of str
        Their names, if X was a DataFrame.

    Examples
    --------
    >>> regressor = ELMRegressor("auto").fit(X, y)
    >>> regressor.predict(X_new)
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(
        self, X: Any, y: Any, *positional_groups: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Run the schedule on X and y, and keep the selected model.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (rows, columns)
            The inputs, with NaN for a missing cell. A DataFrame may hold text and dates.
        y : array of shape (rows,) or (rows, targets)
            The targets.
        *positional_groups
            A third positional argument is taken as `groups`, with a warning. Use the name instead.
        sample_weight : array of shape (rows,), optional
            How much each row counts. A row of weight 0 is left out.
        groups : array of shape (rows,), optional
            Rows of one group stay on the same side of every split.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If the data or a parameter is at fault. After any error the estimator is as before.
        NumericalError
            If a step's equations cannot be solved.

        Warns
        -----
        UserWarning
            If the schedule tunes a parameter that you have given.
        """
        groups = _resolve_groups(positional_groups, groups)
        with self._all_or_nothing():
            self._target_names = column_names(y)
            X, y = self._check_training_data(X, y, multi_output=True, y_numeric=True)
            self._flat = y.ndim == 1  # Predictions then come as a flat array too.
            self._run_schedule(X, checked_targets(y), sample_weight, groups)
        return self

    def partial_fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, forget: float = 1.0
    ) -> Self:
        """Take in more rows. The result is that of a fresh solve on all rows, with the same nodes.

        On an estimator that is not fitted this is `fit`, so make the first batch a large one.

        Parameters
        ----------
        X, y, sample_weight
            The new rows, as for `fit`.
        forget : float, default 1.0
            The weights of all earlier rows are multiplied by this. It is above 0 and at most 1.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If the data or `forget` is at fault. After any error the estimator is as before.
        NumericalError
            If the new rows make the equations overflow or singular.

        Warns
        -----
        UserWarning
            If the model has learnt the rows before. They count twice, and the prediction intervals
            are left as they were.
        """
        if not self._can_continue(forget):
            return self.fit(X, y, sample_weight=sample_weight)
        X = self._check_new_inputs(X)
        y = np.asarray(in_training_order(y, self._target_names, "y"))
        targets = checked_targets(y, len(self.model_.targets))
        self._learn_rows(X, targets, targets, sample_weight, forget)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict the targets of new rows.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (rows, columns)
            The inputs, with the columns that `fit` was given.

        Returns
        -------
        array of shape (rows,) or (rows, targets)
            The predictions, in the shape that y had.

        Raises
        ------
        NotFittedError
            If no fit has succeeded yet.
        ValueError
            If X does not suit the model.
        """
        X = self._check_new_inputs(X)
        predicted = self.model_.predict(X).to_numpy(copy=True)
        return predicted[:, 0] if self._flat else predicted


class ELMClassifier(ClassifierMixin, ScheduledELM):  # type: ignore[misc]
    """An Extreme Learning Machine for two or more classes.

    `fit` grows and prunes a random hidden layer by a schedule, scores every size on validation
    rows, and keeps the best model. Each class has a ridge regression on its 0/1 indicator.

    Parameters
    ----------
    schedule : list of dict or "auto", optional
        Entries as in a config, such as `[{"grow": 50, "to": 300}, {"tune": "ridge"}]`. "auto" is
        the recipe of `elmctl init`, without its class weights. It is far more accurate than the
        quick default, which grows by 100 nodes to 500 and tunes the ridge.
    class_weight : "balanced" or dict, optional
        "balanced" gives each class the same total weight in training. A dict maps classes to their
        weights, and the others get 1. The rows of a class of weight 0 have no say in the output
        weights. A dict that covers every class of y may name other classes too.
    costs : dict, optional
        The cost of misclassifying a row, by its true class. A class that is left out costs 1.
        `predict` then names the class with the least expected cost.
    activation, ridge, intercept, init, weight_scale, engine, scale
        The hidden nodes, the penalty, the solver and the scaling of X, as for `ELMRegressor`.
    validation, rule, max_nodes, refit
        How the model is selected, as for `ELMRegressor`.
    random_state : int, RandomState or None, default 0
        The seed of the splits and the nodes.
    n_jobs : int, optional
        The number of threads. The default is one, and -1 means all cores.

    Attributes
    ----------
    classes_ : array
        The classes, in the order of the columns of `predict_proba`.
    model_, steps_, summary_, n_nodes_, n_features_in_, feature_names_in_
        As for `ELMRegressor`.

    Examples
    --------
    >>> classifier = ELMClassifier("auto").fit(X, y)
    >>> classifier.predict_proba(X_new)
    """

    costs: Mapping[Any, float] | None = None  # Older pickles lack it, and get this default.

    # scikit-learn reads the parameters off the signature, so they cannot be inherited.
    def __init__(
        self,
        schedule: Sequence[Mapping[str, Any]] | str | None = None,
        *,
        class_weight: str | Mapping[Any, float] | None = None,
        costs: Mapping[Any, float] | None = None,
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
        """Store the parameters, which the class's docstring explains. `fit` checks them."""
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
        self.costs = costs

    def fit(
        self, X: Any, y: Any, *positional_groups: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Run the schedule on X and y, and keep the selected model.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (rows, columns)
            The inputs, with NaN for a missing cell. A DataFrame may hold text and dates.
        y : array of shape (rows,)
            The class of each row. There must be at least two classes.
        *positional_groups
            A third positional argument is taken as `groups`, with a warning. Use the name instead.
        sample_weight : array of shape (rows,), optional
            How much each row counts. A row of weight 0 is left out.
        groups : array of shape (rows,), optional
            Rows of one group stay on the same side of every split.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If the data or a parameter is at fault. After any error the estimator is as before.
        NumericalError
            If a step's equations cannot be solved.

        Warns
        -----
        UserWarning
            If the schedule tunes a parameter that you have given.
        """
        groups = _resolve_groups(positional_groups, groups)
        with self._all_or_nothing():
            self._fit_classes(X, y, None, sample_weight, groups)
        return self

    def partial_fit(
        self,
        X: Any,
        y: Any,
        classes: Any = None,
        sample_weight: Any = None,
        *,
        forget: float = 1.0,
    ) -> Self:
        """Take in more rows. The result is that of a fresh solve on all rows, with the same nodes.

        On an estimator that is not fitted this is `fit`, so make the first batch a large one.

        Parameters
        ----------
        X, y, sample_weight
            The new rows, as for `fit`.
        classes : array, optional
            All classes that will ever come. The first call needs it if its rows lack any of them.
            A class that `costs` names must be among the rows of the first call.
        forget : float, default 1.0
            The weights of all earlier rows are multiplied by this. It is above 0 and at most 1.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If the data or `forget` is at fault, or y has an unknown class. After any error the
            estimator is as before.
        NumericalError
            If the new rows make the equations overflow or singular.

        Warns
        -----
        UserWarning
            If the model has learnt the rows before. They count twice, and the calibration of the
            probabilities is left as it was.
        """
        with self._all_or_nothing():
            if not self._can_continue(forget):
                self._fit_classes(X, y, classes, sample_weight, None)
                self._add_absent_classes()
                return self
            if classes is not None and not np.array_equal(np.unique(classes), self.classes_):
                raise InputError(
                    f"classes must stay {listed(self.classes_.tolist())}. For others, call fit."
                )
            X = self._check_new_inputs(X)
            class_codes = self._class_codes(column_or_1d(y, warn=True))
            self._add_absent_classes()
            # The model keeps its outputs in an order of its own.
            model_targets = self.model_._fitted.targets
            output_of_class = np.array([*map(model_targets.output_names.index, self._labels)])
            targets, _ = model_targets.encode([output_of_class[class_codes]])
            self._learn_rows(X, class_codes, targets, sample_weight, forget)
        return self

    def predict(self, X: Any) -> Any:
        """Predict the class of each row, by the largest score or by the least expected cost.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (rows, columns)
            The inputs, with the columns that `fit` was given.

        Returns
        -------
        array of shape (rows,)
            The predicted classes.

        Raises
        ------
        NotFittedError
            If no fit has succeeded yet.
        ValueError
            If X does not suit the model.
        """
        X = self._check_new_inputs(X)
        if self.model_._fitted.targets.has_costs:
            labels = pd.Index(self.model_.predict(X).iloc[:, 0])
            return self.classes_[pd.Index(self._labels).get_indexer(labels)]
        return self.classes_[self._in_class_order(self.model_.scores(X)).argmax(axis=1)]

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each class.

        The probabilities are calibrated on held-out rows, so `class_weight` does not tilt them as
        it tilts `predict`.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (rows, columns)
            The inputs, with the columns that `fit` was given.

        Returns
        -------
        array of shape (rows, classes)
            The probabilities, in the order of `classes_`.

        Raises
        ------
        NotFittedError
            If no fit has succeeded yet.
        ValueError
            If X does not suit the model.
        """
        X = self._check_new_inputs(X)
        return self._in_class_order(self.model_.predict_proba(X))

    def decision_function(self, X: Any) -> Floats:
        """Return the raw scores of the classes.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (rows, columns)
            The inputs, with the columns that `fit` was given.

        Returns
        -------
        array of shape (rows, classes) or (rows,)
            A score for each of `classes_`. With two classes, the second's score less the first's.

        Raises
        ------
        NotFittedError
            If no fit has succeeded yet.
        ValueError
            If X does not suit the model.
        """
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def _settings(self, has_groups: bool) -> dict[str, Any]:
        """Return the parameters as a config without a schedule, with any costs."""
        settings = super()._settings(has_groups)
        if self.costs is not None:
            settings["select"]["costs"] = self.costs
        return settings

    def _scores(self, X: Any) -> Floats:
        X = self._check_new_inputs(X)
        return self._in_class_order(self.model_.scores(X))

    def _in_class_order(self, by_label: pd.DataFrame) -> Floats:
        """Return the model's columns in the order of `classes_`.

        A class that fell wholly among the held-out rows has no output, and gets zeros.
        """
        return by_label.reindex(columns=self._labels, fill_value=0.0).to_numpy(copy=True)

    def _fit_classes(self, X: Any, y: Any, classes: Any, sample_weight: Any, groups: Any) -> None:
        """Set `classes_`, to `classes` if those are given and else to those of y, and then fit."""
        X, y = self._check_training_data(X, y)
        check_classification_targets(y)
        present_classes = np.unique(y)
        if len(present_classes) < 2:
            raise InputError("y has one class, so there is nothing to learn.")
        self.classes_ = present_classes if classes is None else np.unique(classes)
        self._run_schedule(X, Labels(self._labels, self._class_codes(y)), sample_weight, groups)

    @property
    def _labels(self) -> list[str]:
        """The classes as text, which is how the model knows them."""
        texts = [str(label) for label in self.classes_]
        # A model from an earlier release holds any lone surrogates in its labels unescaped.
        known = set(self.model_._fitted.targets.output_names) if hasattr(self, "model_") else set()
        return [text if text in known else escape_surrogates(text) for text in texts]

    def _class_codes(self, y: Any) -> Ints:
        """Return each row's position in `classes_`, and refuse a class that is not there."""
        codes = {label: code for code, label in enumerate(self.classes_.tolist())}
        labels = y.tolist()
        unknown = [label for label in dict.fromkeys(labels) if label not in codes]
        if unknown:
            raise InputError(
                f"y has {listed(map(repr, unknown), 3)}, and the classes are "
                f"{listed(map(repr, codes))}. "
                "Give them all as `classes` in the first call of partial_fit."
            )
        return np.array([codes[label] for label in labels], dtype=np.intp)

    def _weights_by_label(self) -> dict[str, float] | None:
        """Return every class's weight if `class_weight` is a dict, and otherwise None."""
        if not isinstance(self.class_weight, Mapping):
            return None
        weights = weights_of_classes(self.class_weight, self.classes_.tolist())
        return dict(zip(self._labels, weights, strict=True))

    def _with_class_weights(self, dataset: Dataset) -> Dataset:
        by_label = self._weights_by_label()
        if by_label is None:
            return dataset
        labels = dataset.encoding.labels or ()
        weights = np.array([by_label[label] for label in labels])
        if weights.max() <= MIN_WEIGHT:
            raise InputError(
                f"class_weight is zero for every class of the training rows ({listed(labels)}). "
                "Give one of them a positive weight."
            )
        return dataset.with_class_weights(weights)

    def _add_absent_classes(self) -> None:
        """Give the model an output for each of `classes_` that no training row has had yet."""
        assert self._state is not None
        model = self.model_._fitted
        absent = [label for label in self._labels if label not in model.targets.output_names]
        if absent:
            weights = self._weights_by_label() or {}
            model, self._state = add_classes(model, self._state, absent, weights)
            self.model_ = Model(model)


def _resolve_groups(positional: Sequence[Any], groups: Any) -> Any:
    """Return the groups of a call of `fit`, which may have come as its third positional argument.

    That position means groups in elmctl, and weights in scikit-learn, so using it gives a warning.
    Numbers that are mostly distinct fractions can only be weights, and are refused.
    """
    if not positional:
        return groups
    if len(positional) > 1 or groups is not None:
        raise TypeError("fit takes X and y, and then sample_weight and groups by name.")
    (groups,) = positional
    if groups is None:
        return None
    values = np.asarray(groups)
    advice = "Write fit(X, y, sample_weight=...) or fit(X, y, groups=...)."
    if values.dtype.kind == "f" and len(np.unique(values % 1)) > len(values) / 2:
        raise InputError(
            f"the third argument of fit is groups, and these look like weights. {advice}"
        )
    warn_caller(f"the third argument of fit is taken as groups. {advice}")
    return groups
