from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import smooth_table, steps, summary

from elmctl.config.load import load_config, parse_config
from elmctl.studies.recipe import schedule_text


@pytest.mark.parametrize("target", ["y", "kind"])
def test_the_recipe_learns_and_has_good_small_models(elmctl, target):
    smooth_table()[["a", "b", "c", target]].to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", target)
    elmctl("run", "config.yaml", "--set", "select.max_nodes=100")
    selected = summary()["selected"]
    assert selected["nodes"] <= 100
    assert selected["val_error"] < 0.6 * summary()["baseline_error"]
    assert not selected["optimistic"]


def test_a_wide_linear_table_does_as_well_as_a_linear_model(elmctl):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((150, 60))).add_prefix("x")
    table.assign(y=table @ random.standard_normal(60) + random.standard_normal(150)).to_csv(
        "data.csv", index=False
    )
    elmctl("init", "data.csv", "--target", "y")
    elmctl("run", "config.yaml")
    assert summary()["selected"]["val_error"] <= steps().val_error[0] < 2


@pytest.mark.parametrize("rows", [3, 200, 1499, 4000, 50_000, 10**7])
@pytest.mark.parametrize("inputs", [1, 30, 20_000])
@pytest.mark.parametrize("task", ["regression", "classification"])
def test_the_recipe_is_valid_for_any_size(rows, inputs, task):
    loaded = parse_config(
        "data: {path: d.csv, target: y}\n" + schedule_text(rows, inputs, task), "recipe", Path()
    )
    assert loaded.plan.smallest_model <= 10
    assert loaded.plan.peak_nodes <= 5000
    assert loaded.config.validation.method != "loo"


@pytest.mark.parametrize(
    "name", ["no", "7", "1e3", "null", "a: b # c", "[m/s]", "größe", "x\x1b[0m"]
)
def test_the_config_keeps_names_paths_and_settings(elmctl, name):
    Path("my data").mkdir()
    smooth_table()[list("abcy")].rename(columns={"y": name}).to_csv("my data/d #1.csv", index=False)
    elmctl(
        "init",
        "my data/d #1.csv",
        "--target",
        name,
        "--out",
        "configs/c.yaml",
        "--set",
        "data.missing=[-200]",
        "--set",
        "data.drop=b",
    )
    data = load_config(Path("configs/c.yaml")).config.data
    assert (data.target, data.drop, data.missing) == ((name,), ("b",), ("-200",))
    assert "../my data/" in Path("configs/c.yaml").read_text(encoding="utf-8")
    elmctl("validate", "configs/c.yaml")


def test_nothing_is_overwritten_without_force(elmctl):
    smooth_table().to_csv("data.csv", index=False)
    Path("config.yaml").write_text("mine")
    assert "--force" in elmctl("init", "data.csv", "--target", "y", code=2).err
    elmctl("init", "data.csv", "--target", "nope", "--force", code=2)
    elmctl("init", "data.csv", "--target", "y", "--force", "--out", "data.csv", code=2)
    assert Path("config.yaml").read_text() == "mine"
    elmctl("init", "data.csv", "--target", "y", "--target", "z", "--force")
    assert load_config(Path("config.yaml")).config.data.target == ("y", "z")
