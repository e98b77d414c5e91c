import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import smooth_table, write_config

import elmctl as api
from elmctl import ELMClassifier, ELMRegressor

SCHEDULE = [{"grow": 30, "repeat": 2}, {"tune": "ridge"}, {"prune": 10}]


@parametrize_with_checks(
    [ELMRegressor(), ELMClassifier(), ELMRegressor(SCHEDULE), ELMClassifier(SCHEDULE)],
    expected_failed_checks=lambda estimator: {
        f"check_sample_weight_equivalence_on_{kind}_data": "the rows decide the splits"
        for kind in ("dense", "sparse")
    },
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(("kind", "target"), [(ELMRegressor, "y"), (ELMClassifier, "kind")])
def test_an_estimator_is_the_run_of_its_config(kind, target):
    table = smooth_table()
    run = api.run(write_config(SCHEDULE, target=target, validation={"method": "kfold"}, seed=3))
    estimator = kind(SCHEDULE, validation="kfold", random_state=3)
    estimator.fit(table[list("abc")], table[target])
    assert estimator.steps_.val_error.to_numpy() == pytest.approx(run.steps.val_error)
    assert list(estimator.predict(table[list("abc")])) == pytest.approx(
        list(run.model.predict(table)[target])
    )
    assert estimator.model_.inputs == list("abc")


def test_in_a_pipeline_under_a_grid_search():
    table = smooth_table()
    pipeline = make_pipeline(QuantileTransformer(n_quantiles=50), ELMRegressor())
    grid = {
        "elmregressor__schedule": [[{"grow": 2}], [{"grow": 80}]],
        "elmregressor__ridge": np.array([1e-2, 1e5]),
    }
    search = GridSearchCV(pipeline, grid, cv=3).fit(table[list("abc")], table.y)
    assert search.best_params_ == {
        "elmregressor__schedule": [{"grow": 80}],
        "elmregressor__ridge": 1e-2,
    }


def test_groups_and_class_weights():
    table = smooth_table()
    X, rare = table[list("abc")], table.y > 51.5
    plain, balanced = (
        ELMClassifier([{"grow": 10}], class_weight=weight).fit(X, rare)
        for weight in (None, "balanced")
    )
    assert balanced.predict(X)[rare].mean() > plain.predict(X)[rare].mean()
    grouped = ELMRegressor([{"grow": 10}]).fit(X, table.y, groups=np.arange(200) // 67)
    assert grouped.summary_["rows"]["validation"] in (66, 67)


def test_a_pickle_holds_the_model_file_and_no_private_class():
    table = smooth_table()
    fitted = ELMRegressor(SCHEDULE, activation=["laplace", "tanh"]).fit(table[list("abc")], table.y)
    pickled = pickle.dumps(fitted)
    named = set(re.findall(rb"elmctl\.[a-z_.]+", pickled))
    assert named == {b"elmctl.api.estimators", b"elmctl.api.model"}
    predicted = pickle.loads(pickled).predict(table[list("abc")])
    assert np.array_equal(predicted, fitted.predict(table[list("abc")]))


def test_a_parameter_that_the_schedule_tunes_gets_a_warning():
    table = smooth_table()
    with pytest.warns(UserWarning, match="the schedule tunes ridge") as caught:
        ELMRegressor(SCHEDULE, ridge=5, activation="relu").fit(table[list("abc")], table.y)
    assert [warning.filename for warning in caught] == [__file__]


def test_frames_with_text_and_dates_and_the_recipe():
    table = smooth_table(120)[list("ab")].assign(
        city=["Oslo", "Bonn", None] * 40,
        grade=pd.Categorical([1, 2] * 60),
        when=pd.date_range("2024", periods=120),
    )
    y = table.a + 3 * (table.city == "Bonn") + 2 * (table.when.dt.day_of_week == 6)
    estimator = ELMRegressor("auto", activation="relu").fit(table[:100], y[:100])
    assert estimator.score(table[100:], y[100:]) > 0.99
    assert (estimator.summary_["split"], estimator.model_.inputs) == ("forward", list(table))
    assert set(estimator.summary_["activations"]) <= {"linear", "relu", "sigmoid", "box"}
    assert estimator.summary_["select_rule"] == "no-worse"
    classifier = ELMClassifier(SCHEDULE).fit(table, y > 2)
    assert (classifier.predict_proba(table)[:, 1] > 0.5).tolist() == classifier.predict(
        table
    ).tolist()
    with pytest.raises(ValueError, match="feature names"):
        classifier.predict(table.drop(columns="city"))


def test_sample_weights_and_sparse_rows():
    X = np.random.default_rng(0).normal(size=(200, 3))
    y, weights = X[:, 0] + 50 * (np.arange(200) % 2), (np.arange(200) + 1) % 2
    fitted = ELMRegressor(SCHEDULE).fit(csr_array(X), y, sample_weight=weights + 1e-9)
    assert fitted.predict(csr_array(X)) == pytest.approx(X[:, 0], abs=1)


def test_a_third_argument_is_groups_and_says_so():
    X, groups = np.random.default_rng(0).normal(size=(60, 2)), np.arange(60) // 6
    with pytest.warns(UserWarning, match="taken as groups"):
        assert ELMRegressor(SCHEDULE).fit(X, X[:, 0], groups).summary_["split"] == "group"
    with pytest.raises(ValueError, match="look like weights"):
        ELMRegressor(SCHEDULE).fit(X, X[:, 0], np.abs(X[:, 1]))


def test_labels_that_a_file_would_merge_stay_apart():
    X = np.random.default_rng(0).normal(size=(200, 2))
    y = np.where(X[:, 0] > 0, "1", "1.0")
    assert ELMClassifier(SCHEDULE).fit(X, y).score(X, y) > 0.9


def test_class_weights_by_number_fit_a_boolean_target():
    X, y = np.random.default_rng(0).normal(size=(200, 2)), np.arange(200) % 3 == 0
    said = [
        ELMClassifier(SCHEDULE, class_weight={0: 1, 1: w}).fit(X, y).predict(X).mean()
        for w in (1, 9)
    ]
    assert said[0] < 0.2 < 0.8 < said[1]
