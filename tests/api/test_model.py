"""`Model`."""

import io

import numpy as np
import pandas as pd
import pytest
from support import smooth_table, write_config

import elmctl as api


def test_a_model_predicts_frames_files_and_arrays_alike(elmctl):
    elmctl("run", write_config(target="kind"))
    expected = pd.read_csv(io.StringIO(elmctl("predict", "runs/001", "data.csv", "--scores").out))
    model, table = api.load_model("runs/001"), smooth_table().set_axis(range(500, 700))
    assert (model.inputs, model.targets, model.labels) == (
        list("abc"),
        ["kind"],
        ["high", "low", "mid"],
    )
    model.save("copy.npz")
    for data in (table[list("cyba")], "data.csv", table[list("abc")].to_numpy()):
        assert model.predict(data).kind.tolist() == expected.kind.tolist()
        assert api.load_model("copy.npz").scores(data).to_numpy() == pytest.approx(
            expected.iloc[:, 1:].to_numpy()
        )
    assert model.predict(table).index.equals(table.index)
    assert [len(model.predict(table[list("abc")][:rows] * np.nan)) for rows in (0, 1, 3)] == [
        0,
        1,
        3,
    ]
    with pytest.raises(api.InputError, match="no column 'c'"):
        model.predict(table[list("ab")])


def test_a_frame_gives_what_its_csv_gives_whichever_columns_skip_the_reader():
    table = smooth_table()[[*"abc", "kind", "y"]].assign(n=np.arange(200) % 7 * 10)
    model = api.run(write_config(table=table, data={"missing": [-1]})).model
    new = table.assign(a=table.a.mask(table.a > 1), b=table.b.astype(str), n=table.n.replace(0, -1))
    new.to_csv("new.csv", index=False)
    assert model.predict(new).y.tolist() == pytest.approx(model.predict("new.csv").y.tolist())
    with pytest.raises(api.InputError, match="no column 'kind'"):
        model.predict(table[[*"abcn"]])
    with pytest.raises(api.InputError, match="'c'"):
        model.predict(table.assign(c=np.inf))
