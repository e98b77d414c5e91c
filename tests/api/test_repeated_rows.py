"""Rows that a model is given twice: Python has the guard that `elmctl update` has."""

import pickle

import numpy as np
import pytest
from support import smooth_table

import elmctl as api
from elmctl import ELMClassifier, ELMRegressor

# This many nodes overfit the rows, so their errors are far smaller than those of new rows.
GROW = [{"grow": 150}]


def rows(seed, count=200, target="y"):
    table = smooth_table(count, seed)
    return table[list("abc")].to_numpy(), table[target].to_numpy()


def interval_widths(regressor, X):
    bounds = regressor.model_.predict_interval(X)
    return (bounds.y_high - bounds.y_low).to_numpy()


@pytest.mark.parametrize("refit", [True, False])
def test_repeated_rows_warn_and_leave_the_intervals_alone(refit):
    X, y = rows(0)
    regressor = ELMRegressor(GROW, refit=refit).fit(X, y)
    before = regressor.model_._fitted.targets.intervals
    with pytest.warns(UserWarning, match="has learnt these rows already") as caught:
        regressor.partial_fit(X, y)
    assert caught[0].filename == __file__
    assert regressor.model_._fitted.targets.intervals == before


def test_new_rows_do_not_warn_and_renew_the_intervals():
    X, y = rows(0)
    regressor = ELMRegressor(GROW).fit(X, y)
    before = interval_widths(regressor, X)
    regressor.partial_fit(*rows(1))
    assert not np.allclose(interval_widths(regressor, X), before, rtol=0.02)


def test_repeated_rows_leave_the_calibration_alone():
    X, y = rows(0, target="kind")
    classifier = ELMClassifier(GROW).fit(X, y)
    before = classifier.model_._fitted.targets.calibration
    with pytest.warns(UserWarning, match="has learnt these rows already"):
        classifier.partial_fit(X[::-1], y[::-1])
    assert classifier.model_._fitted.targets.calibration == before


def test_a_batch_that_is_half_old_is_recognised():
    (old_X, old_y), (new_X, new_y) = rows(0), rows(1)
    regressor = ELMRegressor(GROW).fit(old_X, old_y)
    with pytest.warns(UserWarning, match="about 50% of the rows"):
        regressor.partial_fit(np.vstack([old_X, new_X]), np.append(old_y, new_y))


def test_a_small_batch_of_a_large_stream_is_recognised_by_its_fingerprint():
    regressor = ELMRegressor([{"grow": 10}]).fit(*rows(0, 40_000))
    batch = rows(1, 25)
    regressor.partial_fit(*batch)
    with pytest.warns(UserWarning, match="has learnt these rows already"):
        regressor.partial_fit(*batch)


def test_rows_that_are_equal_by_chance_are_no_repeats():
    def coarse_rows(seed):
        random = np.random.default_rng(seed)
        X = random.integers(0, 2, (200, 3)).astype(float)
        return X, X.sum(axis=1) + random.integers(0, 2, 200)

    regressor = ELMRegressor([{"grow": 10}]).fit(*coarse_rows(0))
    regressor.partial_fit(*coarse_rows(1))
    with pytest.warns(UserWarning, match="has learnt these rows already"):
        regressor.partial_fit(*coarse_rows(0))


def test_a_frame_with_text_is_recognised():
    table = smooth_table()
    regressor = ELMRegressor([{"grow": 10}]).fit(table[["a", "kind"]], table.y)
    with pytest.warns(UserWarning, match="has learnt these rows already"):
        regressor.partial_fit(table[["a", "kind"]], table.y)


@pytest.mark.parametrize("nodes", [0, 20])
def test_add_rows_has_the_same_guard(nodes):
    elm = api.ELM(*rows(0))
    if nodes:
        elm.grow(nodes)
    elm.add_rows(*rows(1))
    for seed in (0, 1):
        with pytest.warns(UserWarning, match="has learnt these rows already"):
            elm.add_rows(*rows(seed))


def test_drift_means_the_same_after_add_rows_as_after_a_step():
    """The only difference is that the sums know a slightly smaller norm of the targets."""
    elm = api.ELM(*rows(0), ridge=1.0).grow(30).add_rows(*rows(1))
    sums = elm._sums
    assert elm.drift < 1e-15
    spoilt = elm.model._fitted.network.output_weights * (1 + 1e-6)

    gram = np.triu(sums.gram) + np.triu(sums.gram, 1).T + np.eye(30)
    roots = np.sqrt(gram.diagonal())[:, None]
    y = np.append(rows(0)[1], rows(1)[1])
    size = np.linalg.norm(roots * spoilt) + np.linalg.norm(y - y.mean())
    of_a_step = np.sqrt(np.mean(((sums.cross - gram @ spoilt) / roots) ** 2)) / size
    assert of_a_step <= sums.drift(spoilt) <= 1.1 * of_a_step


def test_a_stream_of_coarse_rows_never_counts_as_repeats():
    """The share of rows that equal learnt ones rises from about a half to nearly all."""
    random = np.random.default_rng(0)

    def coarse_rows(count):
        X = random.integers(0, 6, (count, 3)).astype(float)
        return X, np.round(X[:, 0] + 0.5 * random.standard_normal(count))

    regressor = ELMRegressor([{"grow": 20}]).fit(*coarse_rows(300))
    for count in (1000, 5, 1000, 1000):
        regressor.partial_fit(*coarse_rows(count))
    assert regressor._state.learnt.chance_share > 0.9


def test_a_handful_of_repeated_rows_is_recognised():
    X, y = rows(0)
    regressor = ELMRegressor([{"grow": 10}]).fit(X, y)
    with pytest.warns(UserWarning, match="about 100% of the rows"):
        regressor.partial_fit(X[:4], y[:4])


def test_repeats_are_recognised_after_a_class_was_added():
    X, y = rows(0, target="kind")
    classifier = ELMClassifier([{"grow": 10}]).partial_fit(X, y, classes=[*set(y), "other"])
    classifier = pickle.loads(pickle.dumps(classifier))
    with pytest.warns(UserWarning, match="has learnt these rows already"):
        classifier.partial_fit(X[::-1], y[::-1])
