"""`data.far_values: clip` for rows in time order."""

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from support import read, summary, write_config

from elmctl import load_model
from elmctl.data.columns.spikes import clip_spikes, clip_spikes_by_stretch
from elmctl.storage.spill import SpillStore

LINEAR = [{"grow": 1, "activation": "linear", "init": "identity"}]
FORWARD = {"method": "kfold", "split": "forward"}


def growing(start):
    """An input that is noise until row `start` and then grows, and a target with noise of 0.1."""
    random = np.random.default_rng(0)
    x = random.normal(size=500) + 0.5 * np.maximum(np.arange(500) - start, 0)
    return pd.DataFrame({"x": x, "y": x + random.normal(0, 0.1, 500)})


@pytest.mark.parametrize("start", [0, 350, 400])
def test_growth_is_followed_and_typos_do_no_harm(elmctl, start):
    table = growing(start)
    table.loc[[30, 300, 460], "x"] = [9999, 1e6, 1e5]
    config = write_config(LINEAR, table[:400], data={"far_values": "clip"}, validation=FORWARD)
    assert "'x' jumps to 9999 on line 32" in elmctl("run", config, "--out", "run").err
    assert summary("run")["selected"]["val_error"] < 0.5

    later = table[450:].reset_index(drop=True)
    later.to_csv("later.csv", index=False)
    done = elmctl("predict", "run", "later.csv")
    predicted = read(done.out).y
    assert "'x' jumps to 100000 on line 12" in done.err
    assert np.abs(predicted - later.y).max() < 4
    model = load_model("run")
    assert np.ravel(model.predict(later)) == pytest.approx(predicted)
    assert np.ravel(model.predict(later[-1:])) == pytest.approx(predicted[-1:])
    elmctl("update", "run", "later.csv", "--out", "updated")


def test_later_stretches_change_nothing_in_earlier_ones():
    values = np.r_[np.arange(50.0) % 5, np.linspace(0, 100, 50)]
    values[20] = 60
    is_early = np.arange(100) < 50
    clipped, ranges = clip_spikes_by_stretch(values, [is_early, ~is_early], SpillStore(1e6))
    assert ranges == [(0, 4), (0, 100)]
    assert clipped[:].tolist() == np.where(np.arange(100) == 20, 4, values).tolist()


def test_a_new_level_and_missing_cells_stay():
    values = np.r_[np.ones(40), np.nan, np.full(10, 500.0)]
    assert clip_spikes(values, (0, 2)) is values


def test_a_lone_typo_is_clipped_in_predict_and_in_onnx(elmctl):
    config = write_config(LINEAR, growing(0), data={"far_values": "clip"}, validation=FORWARD)
    elmctl("run", config, "--out", "run")
    elmctl("export", "run", "--out", "model.onnx")
    model = load_model("run")
    cells = np.array([900.0, 99999.0])
    alone = [model.predict(np.array([[cell]])).to_numpy().item() for cell in cells]
    assert alone == pytest.approx([900, 250], abs=3)
    (exported,) = onnxruntime.InferenceSession("model.onnx").run(None, {"x": cells})
    assert exported.ravel() == pytest.approx(alone)

    pd.DataFrame({"x": np.arange(250.0, 2000), "y": np.arange(250.0, 2000)}).to_csv("new.csv")
    elmctl("update", "run", "new.csv", "--out", "updated")
    assert load_model("updated").predict(np.array([[5000.0]])).y[0] == pytest.approx(5000, abs=9)


def test_a_wandering_input_is_followed_under_a_random_split(elmctl):
    table = growing(0).assign(noise=np.random.default_rng(1).normal(size=500))
    schedule = [{**LINEAR[0], "grow": 2}]
    elmctl("run", write_config(schedule, table[:200], data={"far_values": "clip"}), "--out", "run")
    model = load_model("run")
    assert np.abs(np.ravel(model.predict(table[200:])) - table.y[200:]).max() < 1
    assert list(model._fitted.encoding.bounds) == ["noise"]
    table[200:].to_csv("later.csv", index=False)
    elmctl("update", "run", "later.csv", "--out", "updated")
