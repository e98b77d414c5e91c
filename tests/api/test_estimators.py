import pickle
import re

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import smooth_table, write_config

import elmctl as api
from elmctl import ELMClassifier, ELMRegressor

SCHEDULE = [{"grow": 30, "repeat": 2}, {"tune": "ridge"}, {"prune": 10}]


@parametrize_with_checks(
    [ELMRegressor(), ELMClassifier(), ELMRegressor(SCHEDULE), ELMClassifier(SCHEDULE)]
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
