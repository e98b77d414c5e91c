import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import Ridge, distance, hidden
from support import EXACT_ENGINES, smooth_table, steps, write_config

import elmctl as api


def test_run_gives_what_the_command_gives(elmctl):
    config = write_config([{"grow": 10, "repeat": 3}, {"prune": 5}])
    elmctl("run", config, "--set", "model.ridge=1e-5", "--out", "command")
    from_file = api.run(config, {"model.ridge": np.float64(1e-5)})
    assert not Path("runs").exists()
    settings = {
        "data": {"path": Path("data.csv"), "target": "y"},
        "model": {"ridge": 1e-5},
        "schedule": [{"grow": 10, "repeat": 3}, {"prune": 5}],
    }
    from_dict = api.run(settings, out="python")
    for table in (from_file.steps, from_dict.steps, steps("python")):
        assert list(table.columns) == list(steps("command").columns)
        assert table.val_error.to_numpy() == pytest.approx(steps("command").val_error, rel=1e-14)
    assert from_file.summary["selected"] == from_dict.summary["selected"]


def test_failures_are_exceptions():
    with pytest.raises(api.InputError, match="Did you mean 'ridge'"):
        api.run(write_config(), {"model.rigde": 1})
    with pytest.raises(api.NumericalError, match=r"model\.ridge"):
        api.run("config.yaml", {"model.ridge": 0, "model.activation": "linear"})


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


@pytest.mark.parametrize("engine", EXACT_ENGINES)
@pytest.mark.parametrize("target", ["y", ["y", "z"]], ids=str)
def test_growing_and_pruning_by_hand(engine, target):
    table = smooth_table()
    X, y = table[list("abc")].to_numpy(), table[target].to_numpy()
    elm = api.ELM(X, y, max_nodes=60, scale="none", engine=engine, ridge=0.1)
    first = elm.grow(50).model
    for _ in range(12):  # far more nodes than are ever held at once
        elm.prune(30).grow(30, activation="relu")
    elm.prune([elm.node_ids[0]]).grow(5, candidates=40).prune(2, by="newest")
    assert (len(elm.node_ids), len(first.node_ids)) == (52, 50)

    elm.model.save("m.npz")
    with np.load("m.npz") as file:
        names = ["tanh" if node < 50 or node >= 410 else "relu" for node in file["node_ids"]]
        H = hidden(names, file["input_weights"], file["biases"], file["biases"], X)
    exact = Ridge(H, y.reshape(200, -1), 0.1)
    assert distance(elm.predict(X), exact.predict(H).reshape(y.shape)) <= exact.tolerance


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda elm: elm.grow(0), "grow must be at least 1"),
        (lambda elm: elm.grow(30), "max_nodes=20"),
        (lambda elm: elm.grow(1, repeat=2), "Use a loop"),
        (lambda elm: elm.prune(10), "below the model's 10"),
        (lambda elm: elm.prune([99]), "no node 99"),
        (lambda elm: elm.prune(1, by="salience"), "Did you mean 'saliency'"),
        (lambda elm: elm.predict(np.ones((2, 5))), r"must be \(rows, 3\)"),
        (lambda elm: elm.predict([[1, np.inf, 1]]), r"X\[0, 1\] is inf"),
        (lambda elm: api.ELM(np.eye(4), np.ones(3)), "must match"),
    ],
)
def test_misuse_is_refused_and_harms_nothing(misuse, words):
    table = smooth_table()
    elm = api.ELM(table[list("abc")], table.y, max_nodes=20).grow(10)
    with pytest.raises(api.InputError, match=words):
        misuse(elm)
    assert len(elm.grow(1).node_ids) == 11
