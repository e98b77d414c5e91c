"""The guard against far targets, which `update`, `partial_fit` and `add_rows` share."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import summary, write_config

from elmctl import ELM, ELMRegressor

LINEAR = [{"grow": 2, "activation": "linear", "init": "identity"}]
UPDATABLE = {"rule": "last", "updatable": True}


def prices(seed, rows):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.uniform(0, 1, (rows, 2)), columns=["a", "b"])
    return table.assign(y=(10 + 200 * table.a + random.normal(size=rows)).round(2))


@pytest.fixture
def first(elmctl):
    elmctl("run", write_config(LINEAR, prices(0, 300), select=UPDATABLE), "--out", "first")


def test_a_wild_target_is_refused_with_its_line(elmctl, first):
    new = prices(1, 30)
    new.loc[2, "y"] = np.nan
    new.loc[7, "y"] = 9999
    new.to_csv("new.csv", index=False)
    refusal = elmctl("update", "first", "new.csv", "--out", "second", "--force", code=2).err
    assert "1 target is far" in refusal
    assert "'y' is 9999 on line 9" in refusal
    assert not Path("second").exists()

    elmctl("update", "first", "new.csv", "--out", "second", "--accept-far-targets")
    prices(2, 1).to_csv("one.csv", index=False)
    elmctl("update", "second", "one.csv", "--out", "third")
    assert [update["uncertainty"] for update in summary("third")["updates"]] == ["doubted"] * 2


@pytest.mark.parametrize("factor", [100, 0.001])
def test_other_units_are_refused(elmctl, first, factor):
    new = prices(1, 10)
    new.assign(y=factor * new.y).to_csv("new.csv", index=False)
    assert "on line 2" in elmctl("update", "first", "new.csv", "--out", "second", code=2).err


def test_a_real_shift_is_learnt(elmctl, first):
    new = prices(1, 30)
    new.assign(y=1.5 * new.y + 50).to_csv("new.csv", index=False)
    elmctl("update", "first", "new.csv", "--out", "second", "--forget", "0.1")
    assert summary("second")["updates"][0]["uncertainty"] == "doubted"


def test_no_expected_error_passes_no_stale_model(elmctl):
    old = prices(0, 100).assign(y=lambda table: np.where(table.a > 0.5, "high", "low"))
    old["a"] = old.a.round()
    elmctl("run", write_config(LINEAR, old, select=UPDATABLE), "--out", "first")
    old.assign(b=old.b / 2, y=old.y.mask(old.index < 80, "low")).to_csv("new.csv", index=False)
    check = "checks.max_new_ratio=100"
    output = elmctl("update", "first", "new.csv", "--out", "second", "--set", check, code=1).out
    assert "max_new_ratio: the model made errors" in output


@pytest.mark.parametrize("kind", ["estimator", "older state", "by hand"])
def test_python_warns(kind):
    old = prices(0, 300)
    if kind == "by hand":
        learn = ELM(old[["a", "b"]], old.y).grow(10).add_rows
    else:
        estimator = ELMRegressor(LINEAR).fit(old[["a", "b"]], old.y)
        if kind == "older state":
            estimator._state = replace(estimator._state, target_extremes=None)
        learn = estimator.partial_fit
    new = prices(1, 40)
    new.loc[23, "y"] = 9999
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        learn(new[["a", "b"]][:20], new.y[:20])
    with pytest.warns(UserWarning, match="9999 on row 3 "):
        learn(new[["a", "b"]][20:], new.y[20:])


def test_a_heavy_tail_gives_no_warning():
    random = np.random.default_rng(0)
    X = random.normal(size=(3000, 2))
    y = np.exp(X[:, 0] + random.normal(size=3000))
    estimator = ELMRegressor([{"grow": 10}]).fit(X[:500], y[:500])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for start in range(500, 3000, 50):
            estimator.partial_fit(X[start : start + 50], y[start : start + 50])


def test_a_lone_target_has_a_narrower_limit_than_a_new_level(elmctl, first):
    new = prices(1, 30)
    new.assign(y=new.y + 300 * (new.index == 4)).to_csv("lone.csv", index=False)
    assert "on line 6" in elmctl("update", "first", "lone.csv", "--out", "second", code=2).err
    new.assign(y=new.y + 300).loc[new.a > 0.3].to_csv("level.csv", index=False)
    elmctl("update", "first", "level.csv", "--out", "second")


def test_a_pickled_elm_remembers_the_range_of_added_targets():
    old = prices(0, 300)
    elm = ELM(old[["a", "b"]], old.y).grow(10)
    new = prices(1, 2)
    with pytest.warns(UserWarning, match="far from"):
        elm.add_rows(new[["a", "b"]][:1], [3000.0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pickle.loads(pickle.dumps(elm)).add_rows(new[["a", "b"]][1:], [3000.0])
