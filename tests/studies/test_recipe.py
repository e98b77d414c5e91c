"""The schedule that `init` writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import smooth_table, steps, summary

from elmctl.config.load import parse_config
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
