"""Which of an estimator's parameters count as given, and what a refused fit leaves behind."""

import copy
import inspect
import json
import pickle

import numpy as np
import pytest
import yaml
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from support import smooth_table

import elmctl as api
from elmctl import ELMClassifier, ELMRegressor

GROW = [{"grow": 20}]
GIVEN_DEFAULTS = {"activation": "tanh", "ridge": 0.01, "rule": "best", "validation": "holdout"}
COPIES = {
    "itself": lambda estimator: estimator,
    "clone": clone,
    "deepcopy": copy.deepcopy,
    "pickle": lambda estimator: pickle.loads(pickle.dumps(estimator)),
    "get_params": lambda estimator: type(estimator)(**estimator.get_params()),
}


def rows(target="y", count=60):
    table = smooth_table(count)
    return table[list("abc")].to_numpy(), table[target].to_numpy()


@pytest.mark.parametrize("make_copy", COPIES.values(), ids=COPIES)
def test_the_recipe_keeps_given_parameters_that_equal_the_defaults(make_copy):
    fitted = make_copy(ELMRegressor("auto", **GIVEN_DEFAULTS)).fit(*rows())
    assert set(fitted.steps_.ridge) == {0.01}
    assert fitted.summary_["validation_method"] == "holdout"
    assert fitted.summary_["select_rule"] == "best"
    assert fitted.summary_["selected"]["val_error"] == fitted.steps_.val_error.min()


def test_the_recipe_grows_nodes_of_the_given_activation():
    fitted = ELMRegressor("auto", activation="tanh", rule="last").fit(*rows())
    unstated = ELMRegressor("auto", rule="last").fit(*rows())
    relu = ELMRegressor("auto", activation="relu", rule="last").fit(*rows())
    errors = [estimator.steps_.val_error[2] for estimator in (fitted, unstated, relu)]
    assert len(set(errors)) == 3


@pytest.mark.parametrize("make_copy", COPIES.values(), ids=COPIES)
def test_the_recipe_chooses_parameters_that_are_left_out(make_copy):
    fitted = make_copy(ELMRegressor("auto")).fit(*rows())
    assert len(set(fitted.steps_.ridge)) > 1
    assert fitted.summary_["validation_method"] == "kfold"
    assert fitted.summary_["select_rule"] == "no-worse"


def test_set_params_gives_a_parameter():
    estimator = ELMRegressor([{"grow": 20}, {"tune": "ridge"}]).set_params(ridge=0.01)
    with pytest.warns(UserWarning, match="the schedule tunes ridge") as caught:
        estimator.fit(*rows())
    assert caught[0].filename == __file__


def test_an_earlier_releases_pickle_leaves_equal_values_to_the_recipe():
    attributes = ELMRegressor("auto", **GIVEN_DEFAULTS).__getstate__()
    del attributes["_defaulted_parameters"]
    estimator = ELMRegressor.__new__(ELMRegressor)
    estimator.__setstate__(attributes)
    assert estimator.fit(*rows()).summary_["select_rule"] == "no-worse"


def test_default_parameters_are_stored_as_plain_values():
    parameters = ELMRegressor().get_params()
    assert {name: parameters[name] for name in GIVEN_DEFAULTS} == GIVEN_DEFAULTS
    assert yaml.safe_load(yaml.safe_dump(parameters)) == parameters
    assert json.loads(json.dumps(parameters)) == parameters
    assert b"elmctl" not in pickle.dumps(parameters)


REFUSED_FITS = {
    "a bad parameter": lambda estimator, X, y: estimator.set_params(ridge=-1).fit(X, y),
    "bad weights": lambda estimator, X, y: estimator.fit(X, y, sample_weight=-np.ones(len(y))),
    "too few groups": lambda estimator, X, y: estimator.fit(X, y, groups=[1, 2]),
}


@pytest.mark.parametrize("refused_fit", REFUSED_FITS.values(), ids=REFUSED_FITS)
@pytest.mark.parametrize(("kind", "target"), [(ELMRegressor, "y"), (ELMClassifier, "kind")])
def test_a_refused_fit_changes_nothing(kind, target, refused_fit):
    X, y = rows(target)
    other_X = X[:, :2]
    other_y = np.arange(len(X)) % 2 if kind is ELMClassifier else X
    fitted = kind(GROW).fit(X, y)
    before = fitted.predict(X)
    with pytest.raises(api.InputError):
        refused_fit(fitted, other_X, other_y)
    assert np.array_equal(fitted.predict(X), before)

    unfitted = kind(GROW)
    with pytest.raises(api.InputError):
        refused_fit(unfitted, X, y)
    with pytest.raises(NotFittedError):
        unfitted.predict(X)


def public_callables():
    """Yield each public function, class and method that elmctl itself defines."""
    for name in ("ELM", "ELMClassifier", "ELMRegressor", "Model", "load_model", "run"):
        value = getattr(api, name)
        if name != "Model":  # Users do not call it.
            yield value
        if inspect.isclass(value):
            methods = inspect.getmembers(value, inspect.isfunction)
            yield from (
                method
                for method_name, method in methods
                if not method_name.startswith("_") and method.__module__.startswith("elmctl")
            )


@pytest.mark.parametrize("function", [*public_callables()], ids=lambda value: value.__qualname__)
def test_help_names_every_parameter(function):
    _, _, section = inspect.getdoc(function).partition("Parameters\n----------\n")
    headings = [line.split(" : ")[0] for line in section.splitlines() if not line.startswith(" ")]
    documented = {name.strip("* ") for heading in headings for name in heading.split(",")}
    assert set(inspect.signature(function).parameters) - {"self"} <= documented
