"""The schedule that `init` writes."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import RidgeCV
from support import smooth_table, summary
from support.oracle import rmse

import elmctl as api
from elmctl.config.load import config_from_python, load_config
from elmctl.config.schema import Validation
from elmctl.nodes.draw import NodeSource
from elmctl.nodes.style import NodeStyle
from elmctl.studies.recipe.large_schedule import LARGE_TABLE_ROWS, design_large_schedule
from elmctl.studies.recipe.schedule import LINEAR_SCALE, TableShape, design_schedule
from elmctl.studies.recipe.validation import with_method


@pytest.mark.parametrize("target", ["y", "kind"])
def test_the_recipe_learns_and_has_good_small_models(elmctl, target):
    smooth_table()[["a", "b", "c", target]].to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", target)
    elmctl("run", "config.yaml", "--set", "select.max_nodes=100")
    selected = summary()["selected"]
    assert selected["nodes"] <= 100
    assert selected["val_error"] < 0.6 * summary()["baseline_error"]
    assert not selected["optimistic"]


def error_on_new_rows(elmctl, train, test):
    train.to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", "y", "--force")
    return rmse(api.run("config.yaml").model.predict(test).y, test.y)


def linear_table(rows, inputs):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((rows + 2000, inputs))).add_prefix("x")
    table["y"] = table @ random.standard_normal(inputs) + random.standard_normal(len(table))
    return table[:rows].copy(), table[rows:]


@pytest.mark.parametrize("inputs", [5, 60])
def test_a_linear_table_does_as_well_as_a_linear_model(elmctl, inputs):
    train, test = linear_table(150, inputs)
    linear = RidgeCV(np.logspace(-3, 3, 13)).fit(train.drop(columns="y"), train.y)
    least = rmse(linear.predict(test.drop(columns="y")), test.y)
    assert error_on_new_rows(elmctl, train, test) < 1.03 * least


def test_a_few_far_rows_do_not_throw_the_model(elmctl):
    train, test = linear_table(200, 5)
    usual = error_on_new_rows(elmctl, train, test)
    train.loc[3, "x0"], train.loc[70, "x1"] = 1e6, -9999
    assert error_on_new_rows(elmctl, train, test) < 1.25 * usual


def recipe(rows, inputs, task):
    shape = TableShape(rows, inputs, 1 if task == "regression" else 40, task)
    validation = with_method(Validation(), rows)
    stages = design_schedule(shape, validation.method == "holdout", tunes_ridge=True)
    if rows >= LARGE_TABLE_ROWS:
        stages = design_large_schedule(shape, validation)
    schedule = [action for stage in stages for action in stage.actions]
    data = {"path": "d.csv", "target": "y"}
    return config_from_python({"data": data, "validation": validation, "schedule": schedule})


@pytest.mark.parametrize("rows", [3, 200, 1999, 4000, 50_000, 10**7])
@pytest.mark.parametrize("inputs", [1, 30, 20_000])
@pytest.mark.parametrize("task", ["regression", "classification"])
def test_the_recipe_is_valid_for_any_size(rows, inputs, task):
    loaded = recipe(rows, inputs, task)
    plan = loaded.plan_for_inputs(inputs)
    assert plan.min_nodes <= 10
    assert plan.peak_nodes <= 6000
    assert loaded.config.validation.method != "loo"


@pytest.mark.parametrize("ridge", [None, 3, 0.01], ids=["not given", "given", "the default given"])
def test_a_given_ridge_is_not_tuned(elmctl, ridge):
    smooth_table()[list("abcy")].to_csv("data.csv", index=False)
    overrides = [] if ridge is None else ["--set", f"model.ridge={ridge}"]
    elmctl("init", "data.csv", "--target", "y", *overrides)
    config = load_config(Path("config.yaml")).config
    assert config.model.ridge == (ridge or 1)
    assert config.tuned(["model.ridge"]) == ([] if ridge else ["model.ridge"])


@pytest.mark.parametrize("setting", [None, "model.ridge=3", "validation.method=loo"])
def test_a_large_table_gets_ridges_by_kind_unless_they_cannot_be_tuned(elmctl, setting):
    smooth_table(5000)[list("abcy")].to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", "y", *(["--set", setting] if setting else []))
    text = Path("config.yaml").read_text()
    for words in ("retune: true", "trees: deep", "init: trained", "min_gain: 0.3%"):
        assert (words in text) == (setting is None)
    assert load_config(Path("config.yaml")).plan_for_inputs(3).entries[-1].most_nodes == 10


@pytest.mark.parametrize(
    ("rows", "categories", "has_means"), [(1000, 50, False), (1000, 250, True), (5000, 50, True)]
)
def test_a_small_table_gets_means_only_for_categories_that_would_be_lost(
    elmctl, rows, categories, has_means
):
    shops = [f"shop {row % categories}" for row in range(rows)]
    smooth_table(rows)[list("abcy")].assign(shop=shops).to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", "y")
    assert (load_config(Path("config.yaml")).config.data.many_categories == "means") == has_means


def test_init_and_the_estimator_run_the_same_recipe(elmctl):
    table = smooth_table(80)[list("abcy")]
    table.to_csv("data.csv", index=False)
    elmctl("init", "data.csv", "--target", "y")
    from_file = api.run("config.yaml", threads=1).steps
    from_arrays = api.ELMRegressor("auto").fit(table[list("abc")], table.y).steps_
    assert from_arrays.nodes.tolist() == from_file.nodes.tolist()
    assert from_arrays.val_error.tolist() == pytest.approx(from_file.val_error.tolist(), rel=1e-6)


@pytest.mark.parametrize("inputs", [1300, 5000])
def test_every_input_of_a_wide_table_is_in_the_linear_model(inputs):
    linear = recipe(100, inputs, "regression").config.schedule[0].with_input_count(inputs)
    rows = SimpleNamespace(inputs=np.zeros((20, inputs)))
    style = NodeStyle(linear.activation, linear.init, linear.weight_scale, 1.0)
    weights = NodeSource(0, rows, np.arange(20), False).draw(np.arange(linear.grow), style).weights
    assert np.square(weights / LINEAR_SCALE).sum(axis=0) == pytest.approx(1, abs=0.2)


def test_the_units_of_one_target_do_not_decide_the_model(elmctl):
    table, found = smooth_table(80)[list("abcyz")], []
    for unit in (1, 1e5):
        table.assign(z=unit * table.z).to_csv("data.csv", index=False)
        elmctl("init", "data.csv", "--target", "y", "--target", "z", "--force")
        found.append(api.run("config.yaml"))
    plain, scaled = (run.model.predict(table).to_numpy() for run in found)
    assert scaled == pytest.approx(plain * [1, 1e5], rel=1e-6)
    plain, scaled = ([t["val_error"] for t in run.summary["errors_by_target"]] for run in found)
    assert scaled == pytest.approx([plain[0], 1e5 * plain[1]], rel=1e-6)


def validation_for(elmctl, table, *options):
    table.to_csv("data.csv", index=False)
    notes = elmctl("init", "data.csv", "--target", "y", "--force", *options).err
    return load_config(Path("config.yaml")).config.validation, notes


DAYS = pd.date_range("2023-12-01", periods=200)


@pytest.mark.parametrize(
    ("when", "rows", "order", "newest_first"),
    [
        (DAYS, slice(None), "when", False),
        (DAYS.strftime("%d/%m/%Y"), slice(None, None, -1), "when", False),
        (DAYS, np.random.default_rng(0).permutation(200), "when", False),
        (np.tile(DAYS[:50], 4), slice(None), "when", False),
        (pd.date_range("2024", periods=200, freq="h").strftime("%H:%M"), slice(None), None, False),
        (pd.date_range("2024", periods=200, freq="h").time, slice(None, None, -1), None, True),
    ],
    ids=["dates", "newest first", "shuffled", "four series", "clock", "clock, newest first"],
)
def test_rows_that_follow_a_date_get_forward_folds(elmctl, when, rows, order, newest_first):
    table = smooth_table()[list("abcy")].assign(when=when, y=lambda t: (t.y - 50).cumsum())
    validation, notes = validation_for(elmctl, table.iloc[rows])
    assert (validation.method, validation.split) == ("kfold", "forward")
    assert (validation.order, validation.newest_first) == (order, newest_first)
    assert "the rows follow 'when'" in notes


@pytest.mark.parametrize(
    ("columns", "rows", "kind", "order"),
    [
        ({"day": np.arange(200) % 50}, slice(None), "forward", "day"),
        ({"hour": np.arange(200) % 24}, slice(None), "forward", None),
        ({"year": 2020 + np.arange(200) // 50}, slice(None), "forward", None),
        ({"year": 2000 + np.arange(200) // 10}, np.arange(200) * 77 % 200, "forward", "year"),
        ({"date": DAYS.where(np.arange(200) % 7 > 0)}, slice(None), "forward", None),
    ],
    ids=["stacked series", "a cycle", "few years", "shuffled years", "many gaps"],
)
def test_other_signs_of_time(elmctl, columns, rows, kind, order):
    table = smooth_table()[list("abc")].assign(y=lambda t: (t.a + 0.5).cumsum(), **columns)
    validation, _ = validation_for(elmctl, table.iloc[rows])
    assert (validation.kind, validation.order) == (kind, order)
    if order and len(set(table[order])) > 20:
        unordered = ("--set", "validation.order=null")
        assert "is not sorted by" in elmctl("validate", "config.yaml", *unordered).err


def houses(name="year_built"):
    """Return houses in no order, of which the newer ones are more numerous and cost more."""
    years = 2020 - np.random.default_rng(0).exponential(12, 200).astype(int)
    return smooth_table()[list("abc")].assign(y=lambda t: t.a / 10 + years - 1900, **{name: years})


@pytest.mark.parametrize(
    ("name", "is_sorted"),
    [("year_built", False), ("YearFounded", True), ("birth_year", True), ("year", False)],
)
def test_a_year_that_describes_the_thing_is_no_time_series(elmctl, name, is_sorted):
    table = houses(name).sort_values(name) if is_sorted else houses(name)
    validation, notes = validation_for(elmctl, table)
    assert validation.kind == "random"
    notes = " ".join(notes.split())
    assert f"the split is random, because '{name}'" in notes
    assert f"set validation.split: forward and validation.order: {name}." in notes
    assert "flatters" not in elmctl("validate", "config.yaml").err


def test_the_time_of_observation_wins_over_the_year_built(elmctl):
    table = houses().sort_values("year_built").assign(sold=np.tile(DAYS[:50], 4))
    assert validation_for(elmctl, table)[0].order == "sold"
    assert validation_for(elmctl, houses("year_sold"))[0].order == "year_sold"


def test_a_few_years_of_sales_are_no_series_unless_the_user_says_so(elmctl):
    years_sold = np.repeat([2023, 2022, 2021, 2020], [20, 70, 50, 60])
    table = houses().assign(year_sold=years_sold, y=lambda t: (t.a + 0.5).cumsum())
    validation, notes = validation_for(elmctl, table)
    assert validation.kind == "random"
    assert "'year_sold' has only 4 values" in " ".join(notes.split())
    assert validation_for(elmctl, table, "--set", "validation.split=forward")[0].newest_first


@pytest.mark.parametrize("dates", [DAYS, np.tile(DAYS[:50], 4), np.repeat(DAYS[:50], 4)])
def test_a_regular_series_is_one_under_any_name(elmctl, dates):
    table = smooth_table()[list("abcy")].assign(release_date=dates)
    assert validation_for(elmctl, table)[0].order == "release_date"


def test_rows_sorted_by_a_duration_are_no_time_series(elmctl):
    durations = np.sort(np.random.default_rng(0).exponential(900, 200)).round()
    table = smooth_table()[list("abcy")].assign(time=durations)
    assert validation_for(elmctl, table)[0].kind == "random"


def test_a_date_that_orders_nothing_leaves_the_folds_random(elmctl):
    born = np.random.default_rng(0).permutation(DAYS)
    validation, notes = validation_for(elmctl, smooth_table()[list("abcy")].assign(born=born))
    assert (validation.kind, validation.duplicates) == ("random", "together")
    assert "follow" not in notes


def test_the_users_validation_stands(elmctl):
    table = smooth_table()[list("abcy")].assign(year=np.arange(200) // 10 + 1990)
    assert validation_for(elmctl, table)[0].order == "year"
    elmctl("validate", "config.yaml", "--set", "validation.split=random")
    for setting, expected in [
        ("folds=3", ("kfold", 3, "forward")),
        ("fraction=0.3", ("holdout", 5, "forward")),
        ("group=year", ("kfold", 4, "group")),
        ("split=random", ("kfold", 4, "random")),
        ("method=loo", ("loo", 5, "random")),
    ]:
        validation, _ = validation_for(elmctl, table, "--set", f"validation.{setting}")
        assert (validation.method, validation.folds, validation.kind) == expected
    wrong = ("init", "data.csv", "--target", "y", "--force", "--set", "validation.order=yaer")
    assert "Did you mean 'year'" in elmctl(*wrong, code=2).err


@pytest.mark.parametrize("noise", [0, 1])
def test_rows_that_are_alike_by_chance_are_split_like_any(elmctl, noise):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.integers(0, 3, (300, 3)), columns=list("abc"))
    table["y"] = np.where(table.a + table.b + noise * random.standard_normal(300) > 2, "x", "o")
    validation, notes = validation_for(elmctl, table)
    assert (validation.duplicates, notes) == ("separate", "")
