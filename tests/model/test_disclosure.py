"""What a model holds of its training rows."""

import json

import numpy as np
from support import smooth_table, write_config


def test_a_model_stores_no_coordinate_that_it_does_not_use(elmctl):
    elmctl("run", write_config([{"grow": 60}], model={"activation": ["rbf", "laplace", "tanh"]}))
    with np.load("runs/001/model.npz") as file:
        model = dict(file)
    used = (model["input_weights"] != 0) & (model["node_ids"] % 3 < 2)[:, None]
    assert np.array_equal(model["centres"] != 0, used)
    whole = used.all(axis=1).sum()
    assert 0 < whole < 40
    said = elmctl("export", "runs/001").err
    assert (
        f"40 radial nodes stores cells of one training row (the whole row, for {whole} of" in said
    )


def test_the_advised_setting_gives_a_model_that_is_drawn_without_the_rows(elmctl):
    biases = []
    for seed in (0, 1):
        smooth_table(40, seed)[list("abcy")].to_csv("data.csv", index=False)
        fixed = "--set", "model.activation=relu", "--set", "model.init=normal"
        elmctl("init", "data.csv", "--target", "y", "--force", *fixed)
        elmctl("run", "config.yaml", "--out", seed, "--set", "select.max_nodes=250")
        with np.load(f"{seed}/model.npz") as file:
            model = dict(file)
        assert not {"centres", "warp_values"} & set(model)
        drawn = np.array(json.loads(model["meta"].item())["activations"]) == "relu"
        biases.append(dict(zip(model["node_ids"][drawn], model["biases"][drawn], strict=True)))
        assert "holds no training row" in elmctl("export", seed).err
    shared = biases[0].keys() & biases[1].keys()
    assert shared
    assert all(biases[0][node] == biases[1][node] for node in shared)
