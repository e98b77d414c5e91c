"""Lone surrogates in paths and names, which Python makes of bytes that are not UTF-8."""

import sys

import numpy as np
import onnx
import pandas as pd
import pytest
from support import smooth_table, write_config

import elmctl as api

# Outside Windows, the first stands for the byte 0xE9, and the second for no byte at all.
UNDECODED = "\udce9"
IMPOSSIBLE = "\ud800"
GROW = [{"grow": 5}]

not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="any such name is possible")


@not_on_windows
@pytest.mark.parametrize("key", ["data.path", "data.test", "validation.path"])
def test_an_impossible_path_in_a_config_is_refused(elmctl, key):
    config = write_config(table=smooth_table())
    refusal = elmctl("validate", config, "--set", f'{key}="\\ud800.csv"', code=2).err
    assert f"{key} must be the path of a file" in refusal


@not_on_windows
@pytest.mark.parametrize("path", [f"a{IMPOSSIBLE}", f"a{IMPOSSIBLE}/*.csv", "a\0"], ids=ascii)
def test_an_impossible_path_is_refused_by_every_call(path):
    config = {"data": {"target": "y"}, "schedule": GROW}
    model = api.run(config, data=smooth_table()).model

    def run_into(out):
        api.run(config, data=smooth_table(), out=out)

    for call in (api.load_model, api.run, run_into, model.predict, model.save):
        with pytest.raises(api.InputError, match="no file name can hold"):
            call(path)


def test_such_a_key_is_unknown(elmctl):
    config = write_config(table=smooth_table())
    refusal = elmctl("validate", config, "--set", f"seed{UNDECODED}=1", code=2).err
    assert "unknown key 'seed\\udce9'." in refusal


def test_such_column_names_are_found_and_exported(elmctl):
    clean = smooth_table()[list("abcy")]
    names = pd.Index([f"a{UNDECODED}", "b", "c", f"y{IMPOSSIBLE}"], dtype=object)
    odd = clean.set_axis(names, axis=1)

    def fit_both_ways(table):
        data = {"target": table.columns[-1], "missing": [UNDECODED]}
        yield api.run({"data": data, "schedule": GROW}, data=table).model
        yield api.ELM(table.iloc[:, :3], table.iloc[:, 3], max_nodes=5).grow(5).model

    for model, twin in zip(fit_both_ways(odd), fit_both_ways(clean), strict=True):
        assert np.array_equal(model.predict(odd), twin.predict(clean))
        model.save("model.npz")
        elmctl("export", "model.npz", "--out", "model.onnx")
        assert onnx.load("model.onnx").graph.input[0].name == "a\\udce9"


def test_such_classes_are_predicted_as_they_were_given():
    table = smooth_table()
    X = table[list("abc")].to_numpy()
    is_high = (table.y > table.y.median()).to_numpy()
    classes = np.array(["a", f"b{UNDECODED}"])
    classifier = api.ELMClassifier(GROW, class_weight={classes[1]: 2})
    twin = api.ELMClassifier(GROW, class_weight={1: 2}).fit(X, 1 * is_high)
    predicted = classifier.fit(X, classes[1 * is_high]).predict(X)
    assert np.array_equal(predicted, classes[twin.predict(X)])
