import numpy as np
import pandas as pd
import pytest
from support import smooth_table, write_config

import elmctl as api


def test_a_run_on_a_dataframe_is_that_on_its_file():
    table = smooth_table().drop(columns="z")
    from_file = api.run(write_config(table=table)).steps.val_error
    settings = {"data": {"target": "y"}, "schedule": [{"grow": 10, "repeat": 3}]}
    runs = [
        api.run("config.yaml", data=table.set_axis(range(200, 0, -1))),
        api.run(settings, data=table, out="out"),
        api.run(settings | {"data": {"target": "y", "path": table}}),
    ]
    for run in runs:
        pd.testing.assert_series_equal(run.steps.val_error, from_file)


def test_an_elm_finds_columns_by_name():
    table = smooth_table()
    elm = api.ELM(table[list("abc")], table.y).grow(20)
    assert elm.predict(table[list("zcba")]) == pytest.approx(
        elm.predict(table[list("abc")].to_numpy())
    )
    with pytest.raises(api.InputError, match="no column 'b'"):
        elm.predict(table[list("acz")])


def test_categories_durations_and_nullable_numbers():
    table = smooth_table(60)
    X = table[["a"]].assign(code=pd.Categorical([7, 3, 5] * 20), wait=pd.to_timedelta(table.b, "h"))
    for frame, inputs in ((X[["a", "code"]], 4), (X.assign(note=["x\ry", "z"] * 30), 7)):
        estimator = api.ELMRegressor(
            "auto", max_nodes=50, validation={"folds": np.int64(2)}, ridge=1
        )
        assert estimator.fit(frame, table.y).summary_["inputs"] == inputs
    settings = {"data": {"target": "code"}, "schedule": [{"grow": 5}]}
    assert api.run(settings, data=X).model.labels == ["3", "5", "7"]
    gapped = table[list("ab")].astype("Float64").mask(table.c > 1)
    assert np.isfinite(api.ELM(gapped, table.y).grow(5).predict(gapped)).all()
