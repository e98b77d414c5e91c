"""`partial_fit` and `ELM.add_rows`."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support import EXACT_ENGINES, smooth_table
from support.oracle import Ridge, layer_outputs, relative_distance

import elmctl as api
from elmctl import ELMClassifier, ELMRegressor

GROW = [{"grow": 25}]


def batch(seed, rows=100, target="y"):
    table = smooth_table(rows, seed)
    return table[list("abc")].to_numpy(), table[target].to_numpy()


def joined(batches):
    return map(np.concatenate, zip(*batches, strict=True))


def assert_is_a_fresh_solve(model, X, Y, weights=None):
    network, Y = model._fitted.network, Y.reshape(len(Y), -1)
    H, level = layer_outputs(network.layer, X), Y.mean(axis=0)
    exact = Ridge(H, Y, 0.01, weights=weights)
    assert (
        relative_distance(network.outputs(X) - level, exact.predict(H) - level) <= exact.tolerance
    )


@pytest.mark.parametrize("target", ["y", ["y", "z"]], ids=str)
def test_a_regressor_with_weights_and_forgetting_through_pickles(target):
    batches = [batch(seed, rows, target) for seed, rows in enumerate([100, 1, 40, 7])]
    regressor, weights = ELMRegressor(GROW, scale="none"), np.zeros(0)
    for X, y in batches:
        own = np.random.default_rng(len(y)).uniform(0.5, 2, len(y))
        regressor = pickle.loads(pickle.dumps(regressor.partial_fit(X, y, own, forget=0.8)))
        weights = np.append(0.8 * weights, own)
    X, y = joined(batches)
    assert_is_a_fresh_solve(regressor.model_, X, y, weights)
    assert regressor.predict(X).shape == y.shape


def test_a_class_that_the_first_rows_lack():
    X, y = batch(0, target="kind")
    batches = [(X[y != "high"], y[y != "high"]), batch(1, target="kind"), batch(2, target="kind")]
    classifier = ELMClassifier(GROW, scale="none", class_weight={"high": 3})
    for own in batches:
        classifier.partial_fit(*own, classes=["low", "mid", "high"])
    X, y = joined(batches)
    one_hot = 1.0 * (y[:, None] == np.array(classifier.model_.labels))
    assert_is_a_fresh_solve(classifier.model_, X, one_hot, np.where(y == "high", 3.0, 1.0))
    assert classifier.predict_proba(X).mean(axis=0) == pytest.approx(
        [np.mean(y[-200:] == label) for label in classifier.classes_], abs=0.08
    )


def test_frames_with_text_go_on_from_fit():
    old, new = (smooth_table(100, seed) for seed in (0, 1))
    regressor = ELMRegressor(GROW).fit(old[["a", "kind"]], old.y)
    before = regressor.predict(new[["a", "kind"]])
    regressor.partial_fit(new[["a", "kind"]], new.y + 10)
    assert np.mean(regressor.predict(new[["a", "kind"]]) - before) == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda own, X, y: own.partial_fit(X, y, forget=2), "at most 1"),
        (lambda own, X, y: own.partial_fit(X, y[1:]), "must match"),
        (lambda own, X, y: own.partial_fit(X[:, :2], y), "2 features"),
        (lambda own, X, y: own.partial_fit(X + np.inf, y), "infinity"),
        (lambda own, X, y: own.partial_fit(X, np.full(len(y), "huge")), "huge"),
        (lambda own, X, y: own.partial_fit(X, y, classes=["low", "mid"]), "must stay"),
    ],
)
def test_misuse_is_refused_and_harms_nothing(misuse, words):
    X, y = batch(0, target="kind")
    classifier = ELMClassifier(GROW).fit(X, y)
    before = classifier.decision_function(X)
    with pytest.raises(ValueError, match=words):
        misuse(classifier, X, y)
    assert np.array_equal(classifier.decision_function(X), before)


def test_no_digits_are_lost_over_many_updates_far_from_zero():
    batches = [batch(0), *(batch(seed, 3) for seed in range(1, 300))]
    batches = [(X + number / 100, y + 1e6) for number, (X, y) in enumerate(batches)]
    elm = api.ELM(*batches[0], scale="none", activation="relu").grow(25)
    for own in batches[1:]:
        elm.add_rows(*own)
    assert_is_a_fresh_solve(elm.model, *joined(batches))


@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_rows_and_nodes_come_and_go_in_any_order(engine):
    batches = [batch(seed) for seed in range(5)]
    elm = api.ELM(*batches[0], max_nodes=60, scale="none", engine=engine)
    elm.add_rows(*batches[1]).grow(30, activation=["tanh", "rbf"]).add_rows(*batches[2], forget=0.5)
    before = elm.model._fitted.network.layer
    elm.add_rows(*batches[3]).prune([0, 1]).grow(10, candidates=20).add_rows(*batches[4])
    X, y = joined(batches)
    weights = np.repeat([0.5, 0.5, 1, 1, 1], 100)
    assert_is_a_fresh_solve(elm.model, X, y, weights)
    after = elm.model._fitted.network.layer
    assert np.array_equal(layer_outputs(after, X)[:, :28], layer_outputs(before, X)[:, 2:])

    H = layer_outputs(after, X)
    losses = [Ridge(np.delete(H, n, 1), y[:, None], 0.01, weights=weights).loss for n in range(38)]
    survivors = np.delete(elm.node_ids, np.argmin(losses))
    assert elm.prune(1).node_ids.tolist() == survivors.tolist()
    assert_is_a_fresh_solve(elm.model, X, y, weights)


@pytest.mark.parametrize("noise", [0.1, 1.0, 4.0])
def test_intervals_follow_the_noise(noise):
    random = np.random.default_rng(0)

    def rows(count, noise):
        X = random.standard_normal((count, 3))
        return X, X[:, 0] + noise * random.standard_normal(count)

    regressor = ELMRegressor(GROW).fit(*rows(2000, 1.0))
    for _ in range(10):
        regressor.partial_fit(*rows(100, noise))
    X, y = rows(5000, noise)
    found = regressor.model_.predict_interval(pd.DataFrame(X), 0.9)
    assert ((found.y_low <= y) & (y <= found.y_high)).mean() == pytest.approx(0.9, abs=0.06)


def test_probabilities_follow_the_noise():
    random = np.random.default_rng(0)

    def rows(count, sharpness):
        X = random.standard_normal((count, 3))
        return X, random.random(count) < expit(sharpness * X[:, 0])

    classifier = ELMClassifier(GROW).fit(*rows(3000, 6))
    for _ in range(10):
        classifier.partial_fit(*rows(100, 1))
    X, y = rows(5000, 1)
    sureness = classifier.predict_proba(X).max(axis=1).mean()
    # The last fit rests on some 400 rows, whose share has a standard error of 0.024.
    assert sureness == pytest.approx(np.mean(classifier.predict(X) == y), abs=3 * 0.024)


def test_a_pickle_does_not_name_the_working_directory():
    table = smooth_table()
    regressor = ELMRegressor(GROW).fit(table[list("abc")], table.y)
    assert bytes(Path.cwd()) not in pickle.dumps(regressor)


@pytest.mark.parametrize("by_hand", [True, False])
def test_targets_are_found_by_name(by_hand):
    old, new, inputs = smooth_table(), smooth_table(seed=1), list("abc")

    def updated(targets):
        first = old[inputs], old[["y", "z"]]
        if by_hand:
            return api.ELM(*first).grow(10).add_rows(new[inputs], new[targets])
        return ELMRegressor(GROW).fit(*first).partial_fit(new[inputs], new[targets])

    straight, swapped = (updated(own).predict(old[inputs]) for own in (["y", "z"], ["z", "y"]))
    assert np.array_equal(straight, swapped)
    with pytest.raises(ValueError, match="y has no column 'z'"):
        updated(["y", "a"])
