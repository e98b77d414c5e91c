"""`data.far_values: clip`."""

import numpy as np
import pandas as pd
import pytest
from support import read, write_config

from elmctl.data.columns.bounds import clipping_bounds

RANDOM = np.random.default_rng(0)
USUAL = {
    "normal": RANDOM.standard_normal(2000),
    "long tail": RANDOM.lognormal(0, 1.5, 2000),
    "mostly zero": np.where(RANDOM.random(2000) < 0.01, RANDOM.exponential(50, 2000), 0),
    "flag": RANDOM.integers(0, 2, 2000) * 1.0,
    "few rows": np.array([2.0, 1.0, 3.0]),
}


@pytest.mark.parametrize("name", USUAL)
def test_usual_values_are_left_alone(name):
    low, high = clipping_bounds(USUAL[name])
    assert low < USUAL[name].min() < USUAL[name].max() < high


@pytest.mark.parametrize("name", ["normal", "long tail", "flag"])
def test_far_values_do_not_move_the_bounds(name):
    spoilt = np.concatenate([USUAL[name], [1e5, 1e9, -9999, -9999]])
    assert clipping_bounds(spoilt) == clipping_bounds(USUAL[name])


def test_a_clock_is_free_to_go_on():
    days = np.arange(100.0) // 2
    assert clipping_bounds(days) is clipping_bounds(days[::-1]) is None
    assert clipping_bounds(np.append(days, 1e6))[1] < 100


def test_a_linear_model_is_not_thrown(elmctl):
    table = pd.DataFrame(np.random.default_rng(1).uniform(0, 1, (500, 2)), columns=["a", "b"])
    table["y"] = 3 * table.a - table.b
    table.assign(a=table.a.mask(table.index < 2, 1e4)).to_csv("spoilt.csv", index=False)
    table.to_csv("clean.csv", index=False)
    schedule, errors = [{"grow": 2, "activation": "linear", "init": "identity"}], {}
    for setting in ("keep", "clip"):
        config = write_config(schedule, pd.read_csv("spoilt.csv"), data={"far_values": setting})
        notes = elmctl("run", config, "--out", setting).err
        errors[setting] = np.std(read(elmctl("predict", setting, "clean.csv").out).y - table.y)
    assert errors["clip"] < 0.1 < 0.5 < errors["keep"]
    predicted = elmctl("predict", "clip", "spoilt.csv")
    assert read(predicted.out).y.max() < 5
    assert "clipped 2 far values in 'a'" in notes
    assert "clipped 2 far values in 'a'" in predicted.err
