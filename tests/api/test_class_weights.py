"""A `class_weight` dict means what it means to scikit-learn."""

import pickle

import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from support import smooth_table
from support.oracle import layer_outputs

from elmctl import ELMClassifier, InputError

GROW = [{"grow": 15}]


def batch(seed):
    table = smooth_table(120, seed)
    return table[list("abc")].to_numpy(), table.kind.to_numpy(dtype=str)


def assert_scores_as_scikit_learn(classifier, X, y):
    hidden = layer_outputs(classifier.model_._fitted.network.layer, X)
    rival = RidgeClassifier(0.01, class_weight=classifier.class_weight).fit(hidden, y)
    # scikit-learn codes the classes as -1 and 1, where elmctl has 0 and 1.
    expected = (rival.decision_function(hidden) + 1) / 2
    assert classifier.decision_function(X) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("validation", ["holdout", "kfold", "loo"])
@pytest.mark.parametrize("weights", [{"mid": 0}, {"low": 2, "mid": 0, "high": 1, "absent": 5}])
def test_a_zero_weight_and_an_absent_class(weights, validation):
    X, y = batch(0)
    classifier = ELMClassifier(GROW, scale="none", validation=validation, class_weight=weights)
    assert_scores_as_scikit_learn(classifier.fit(X, y), X, y)

    more_X, more_y = batch(1)
    classifier = pickle.loads(pickle.dumps(classifier)).partial_fit(more_X, more_y)
    is_mid = y == "mid"
    classifier.partial_fit(X[is_mid] + 1, y[is_mid])
    assert_scores_as_scikit_learn(classifier, np.vstack([X, more_X]), np.append(y, more_y))
    assert set(classifier.predict(X)) == {"low", "high"}
    assert classifier.predict_proba(X).sum(axis=1) == pytest.approx(1)


def test_a_class_of_weight_zero_that_comes_later():
    X, y = batch(0)
    is_first = y != "high"
    classifier = ELMClassifier(GROW, scale="none", class_weight={"high": 0})
    classifier.partial_fit(X[is_first], y[is_first], classes=np.unique(y))
    classifier.partial_fit(X[~is_first], y[~is_first])
    assert_scores_as_scikit_learn(classifier, X, y)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"hihg": 2}, "names 'hihg', which y lacks"),
        ({"low": -1}, "gives 'low' the weight -1"),
        ({"low": None}, "gives 'low' the weight None"),
        ({"low": 0, "mid": 0, "high": 0}, "zero for every class"),
    ],
)
def test_weights_that_cannot_be_meant_are_refused(weights, words):
    with pytest.raises(InputError, match=words):
        ELMClassifier(GROW, class_weight=weights).fit(*batch(0))
