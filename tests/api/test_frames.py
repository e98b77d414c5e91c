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
