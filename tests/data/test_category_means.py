"""Target means and counts for columns with many categories: their values, honesty and storage."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import yaml
from support import every_fit, experiment, outcome, read, summary, write_config

from elmctl import ELMRegressor
from elmctl.data.columns.codes import are_repeating_codes
from elmctl.model.file import load_model

MEANS = {"many_categories": "means", "max_categories": 5}
LINEAR = [{"grow": "inputs", "activation": "linear", "init": "identity"}]
BOXES = [*LINEAR, {"grow": 20, "activation": "box"}]


def shop_table(rows=400, seed=0, signal=1.0):
    """Return a table whose target depends on the number `zip`, and not on the label `user_id`."""
    random = np.random.default_rng(seed)
    zips = random.integers(40, size=rows)
    effects = np.random.default_rng(99).normal(size=40)
    users = [f"u{user}" for user in random.integers(35, size=rows)]
    y = signal * effects[zips] + 0.3 * random.normal(size=rows)
    return pd.DataFrame({"user_id": users, "zip": 10_000.0 + 7 * zips, "y": y})


def oracle(row, donors, columns, total):
    """Return the mean and the count that these donors give a row, as inputs."""
    if not len(donors):
        return [0.0, 0.0]
    alike = donors[(donors[columns] == row[columns]).all(axis=1)]
    mean = (alike.y - donors.y.mean()).sum() / (len(alike) + 5) / (donors.y.std(ddof=0) or np.inf)
    return [mean, np.log1p(len(alike) * total / len(donors)) / 3]


def oracle_inputs(row, donors, total):
    tables = (["user_id"], ["zip"], ["user_id", "zip"])
    return np.concatenate([oracle(row, donors, columns, total) for columns in tables])


def test_held_out_rows_get_the_means_of_the_training_rows_and_test_rows_those_of_the_refit():
    table = shop_table(600)
    dataset = experiment(table=table, data={**MEANS, "test": 0.1}, select={"refit": True}).dataset
    rows = {part: table.iloc[numbers[:] - 1] for part, numbers in dataset.row_numbers.items()}
    learnt = pd.concat([rows["training"], rows["validation"]])
    for part, donors in (("validation", rows["training"]), ("test", learnt)):
        expected = [oracle_inputs(rows[part].iloc[row], donors, 540) for row in range(8)]
        assert getattr(dataset, part).inputs[:8][:, -6:] == pytest.approx(np.array(expected))


def test_rows_in_time_order_get_the_means_of_earlier_rows():
    table = shop_table(500)
    dataset = experiment(table=table, data=MEANS, validation={"split": "forward"}).dataset
    for row in (0, 24, 25, 260, 499):
        earlier = table[: row // 25 * 25]
        expected = oracle_inputs(table.iloc[row], earlier, 500)
        assert dataset.seen_by(None).inputs[row : row + 1][0, -6:] == pytest.approx(expected)


@pytest.mark.parametrize(
    "validation",
    [{"group": "site"}, {"duplicates": "together"}],
    ids=["groups", "duplicates"],
)
def test_a_row_learns_nothing_from_its_group_or_its_copies(validation):
    table = pd.concat([shop_table(150).assign(site=np.arange(150) % 50 + 0.5)] * 2)
    is_related = (table.site == 0.5) if "group" in validation else (table.index == 0)
    settings = {"data": MEANS, "validation": {"method": "kfold", "folds": 2, **validation}}
    before = experiment(table=table, **settings).dataset.seen_by(None).inputs[:]
    changed = table.assign(y=table.y + 5 * is_related)
    after = experiment(table=changed, **settings).dataset.seen_by(None).inputs[:]
    assert after[is_related] == pytest.approx(before[is_related], abs=1e-12)
    assert np.abs(after - before).max() > 0.1


@pytest.mark.parametrize("schedule", [LINEAR, BOXES], ids=["blind", "boxes"])
@pytest.mark.parametrize("split", ["holdout", "random", "ordered", "forward"])
def test_a_fit_and_its_predictions_do_not_depend_on_the_targets_that_score_it(split, schedule):
    table = shop_table(300)
    validation = {} if split == "holdout" else {"method": "kfold", "folds": 3, "split": split}

    def predictions(table):
        run = experiment(
            schedule, table, data=MEANS, validation=validation, select={"refit": split == "holdout"}
        )
        dataset = run.dataset
        _, networks = every_fit(run)[-1]
        if split == "holdout":
            scored = dataset.row_numbers["validation"][:] - 1
            return scored, networks[0].outputs(dataset.validation.inputs[:])
        scored = np.flatnonzero(dataset.folds[:] == 1)
        return scored, networks[2].outputs(dataset.training.inputs[scored])

    scored, before = predictions(table)
    table.loc[scored, "y"] = np.random.default_rng(1).normal(3, 2, len(scored))
    assert predictions(table)[1] == pytest.approx(before, abs=1e-7)


@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_noise_with_ids_validates_no_better_than_the_mean(method):
    table = shop_table(1500, signal=0)
    table["user_id"] = [f"u{user}" for user in np.random.default_rng(2).integers(500, size=1500)]
    shop_table(2000, seed=3, signal=0).to_csv("new.csv", index=False)
    schedule = LINEAR if method == "loo" else BOXES
    data = {**MEANS, "test": "new.csv"}
    result = outcome(experiment(schedule, table, data=data, validation={"method": method}))
    assert result.selected.val_error > 0.99 * result.baseline_error
    assert result.test_error == pytest.approx(result.selected.val_error, rel=0.08)


def test_rows_on_disk_get_the_same_inputs(small_chunks):
    settings = {"table": shop_table(), "data": MEANS, "validation": {"method": "kfold", "folds": 2}}
    in_memory = outcome(experiment(LINEAR, **settings))
    small_chunks()
    on_disk = outcome(experiment(LINEAR, **settings))
    assert on_disk.selected.val_error == pytest.approx(in_memory.selected.val_error)


def test_the_saved_model_predicts_exports_updates_and_explains(elmctl):
    table = shop_table(600)
    table.loc[:9, "user_id"] = None
    table.loc[5:14, "zip"] = np.nan
    new = shop_table(200, seed=1)
    new.loc[:3, "user_id"] = ["stranger", "", "NA", "u1"]
    new.loc[2:5, "zip"] = [np.nan, 99_999, np.nan, 10_001]
    new.to_csv("new.csv", index=False)
    data = {**MEANS, "test": "new.csv"}
    elmctl("run", write_config(BOXES, table, data=data, select={"refit": True, "rule": "last"}))
    predicted = elmctl("predict", "runs/001", "new.csv")
    assert "does not know ('stranger') in 1 row" in predicted.err
    predictions = read(predicted.out).y
    assert np.sqrt(np.mean((predictions - new.y) ** 2)) == pytest.approx(summary()["test_error"])
    assert np.abs(predictions - new.y).median() < 0.3

    assert "every category of 'user_id', 'zip'" in elmctl("export", "runs/001").err
    session = onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    feeds = {"user_id": new.user_id.to_numpy(), "zip": new.zip.to_numpy(float)}
    assert session.run(None, feeds)[0][:, 0] == pytest.approx(predictions, abs=1e-9)

    evaluated = elmctl("evaluate", "runs/001", "new.csv", "--importance", "--format", "json")
    increases = {
        each["column"]: each["increase"] for each in json.loads(evaluated.out)["importance"]
    }
    assert increases["zip"] > 0.5 > 0.05 > increases["user_id"]
    rules = json.loads(Path("runs/001/diagnostics.json").read_text())["rules"]
    assert any("mean of 'y' for this zip" in text for rule in rules for text in rule["conditions"])

    table[:300].to_csv("again.csv", index=False)
    assert "learnt these rows already" in elmctl("update", "runs/001", "again.csv", code=2).err
    elmctl("update", "runs/001", "new.csv")
    before, after = (load_model(Path(run)).encoding for run in ("runs/001", "runs/002"))
    assert np.array_equal(before.category_tables[2].values, after.category_tables[2].values)


def test_many_classes_get_a_bounded_number_of_means():
    table = shop_table(600).assign(y=[f"c{min(row % 20, 14)}" for row in range(600)])
    (names,) = {
        t.mean_names for t in experiment(table=table, data=MEANS).dataset.encoding.category_tables
    }
    assert len(names) == 10 and "c14" in names


def test_init_writes_the_key_and_a_config_without_it_is_told_of_it(elmctl):
    config = write_config(table=shop_table())
    advice = " ".join(elmctl("run", config).err.split())
    assert "many categories of 'user_id'. Set data.many_categories: means" in advice
    elmctl("init", "data.csv", "--target", "y", "--out", "recipe.yaml")
    data = yaml.safe_load(Path("recipe.yaml").read_text())["data"]
    assert (data["many_categories"], data["max_categories"]) == ("means", 30)


def test_the_python_recipe_learns_codes():
    table = shop_table(200)
    estimator = ELMRegressor("auto").fit(table[["zip"]], table.y)
    assert len(estimator.model_._fitted.encoding.category_tables) == 1
    new = shop_table(seed=1)
    assert estimator.score(new[["zip"]], new.y) > 0.7


def test_codes_are_told_from_measurements():
    random = np.random.default_rng(0)
    codes = random.choice(random.integers(10_000, 99_999, 200), 3000).astype(float)
    years = random.integers(1900, 2000, 3000).astype(float)
    assert are_repeating_codes("role", codes, 30)
    assert are_repeating_codes("customer_no", years, 30)
    assert not are_repeating_codes("built", years, 30)
    assert not are_repeating_codes("price", codes.round(-2), 30)
    assert not are_repeating_codes("customer_no", np.arange(3000.0), 30)
