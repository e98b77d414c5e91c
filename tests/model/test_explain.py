"""Explanations against brute-force Shapley values, and effect curves against the truth."""

import json
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import read, smooth_table, write_config

import elmctl as api
from elmctl.model.file import load_model, save_model

RUN = Path("runs/001")


def shapley_values(model, value, row):
    """Return the base and the Shapley values of one encoded row, from all orders of the columns."""
    slices = model.encoding.input_slices
    orders = list(permutations(range(len(slices))))
    shares = np.zeros(len(slices))
    base = value(model.background.inputs).mean()
    for order in orders:
        mixed = model.background.inputs.copy()
        before = base
        for column in order:
            mixed[:, slices[column]] = row[slices[column]]
            after = value(mixed).mean()
            shares[column] += (after - before) / len(orders)
            before = after
    return [base, *shares]


def encoded(model, table):
    return np.column_stack([(table[c.name] - c.centre) / c.scale for c in model.encoding.inputs])


@pytest.mark.parametrize(("columns", "tolerance"), [("ab", 1e-10), ("abcz", 0.05)])
def test_effects_are_shapley_values_exactly_for_pairs_and_else_closely(elmctl, columns, tolerance):
    table = smooth_table()[[*columns, "y"]]
    elmctl(
        "run",
        write_config(
            [{"grow": 40}, {"grow": 20, "activation": "box"}], table, select={"rule": "last"}
        ),
    )
    model = load_model(RUN)
    found = api.load_model(RUN).explain(table[:5])
    for row, (_, answer) in zip(encoded(model, table[:5]), found.iterrows(), strict=True):
        expected = shapley_values(model, model.network.outputs, row)
        assert answer.iloc[1:].tolist() == pytest.approx(expected, abs=tolerance)
        assert answer.iloc[1:].sum() == pytest.approx(answer.y, abs=1e-10)


def test_a_linear_model_has_exact_effects_in_the_users_units(elmctl):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.uniform(0, 100, (400, 6))).add_prefix("x")
    table["site"] = random.choice(["north", "south"], 400)
    table["y"] = 3 * table.x0 + 10 * (table.site == "south")
    table["z"] = -table.x1
    linear = [{"grow": "inputs", "activation": "linear", "init": "identity"}]
    elmctl("run", write_config(linear, table, ["y", "z"], model={"ridge": 1e-9}))
    printed = elmctl("predict", RUN, "data.csv", "--explain").out
    assert printed == elmctl("predict", RUN, "data.csv", "--explain", "--threads", 1).out
    found = read(printed)
    assert np.ptp(found.y_effect_x0 - 3 * table.x0) < 1e-6
    assert abs(found.y_effect_x0.mean()) < 6
    assert np.ptp(found.y_effect_site - 10 * (table.site == "south")) < 1e-6
    assert np.ptp(found.z_effect_x1 + table.x1) < 1e-6
    assert found[["y_effect_x1", "z_effect_x0"]].abs().max().max() < 1e-6


@pytest.mark.parametrize("classes", [2, 3])
def test_the_effects_of_classes_add_up_to_a_probability(elmctl, classes):
    table = smooth_table()[[*"abc", "kind"]].assign(shop=[f"s{row % 9}" for row in range(200)])
    if classes == 2:
        table["kind"] = np.where(table.kind == "high", "yes", "no")
    data = {"many_categories": "means", "max_categories": 3}
    elmctl("run", write_config(table=table, target="kind", data=data))
    found = read(elmctl("predict", RUN, "data.csv", "--explain").out)
    assert (found.explained == ("yes" if classes == 2 else found.kind)).all()
    probabilities = [row[f"proba_{row.explained}"] for _, row in found.iterrows()]
    assert found.filter(regex="^(base|effect_)").sum(axis=1).tolist() == pytest.approx(
        probabilities
    )


def test_the_background_holds_no_training_row_and_a_model_can_do_without(elmctl):
    elmctl("run", write_config(table=smooth_table()[list("abczy")]))
    model = load_model(RUN)
    rows = encoded(model, smooth_table())
    is_equal = np.isclose(model.background.inputs[:, None], rows, rtol=0, atol=1e-12)
    assert is_equal.any(axis=1).all()
    assert not is_equal.all(axis=2).any()
    save_model(replace(model, background=None), Path("old.npz"))
    done = elmctl("predict", "old.npz", "data.csv", "--explain")
    assert "compared with the other rows" in done.err
    found = read(done.out)
    assert found.iloc[:, 1:].sum(axis=1).tolist() == pytest.approx(found.y.tolist())
    smooth_table().head(1).to_csv("one.csv", index=False)
    assert "more rows" in elmctl("predict", "old.npz", "one.csv", "--explain", code=2).err


def test_effect_curves_follow_the_truth_and_reach_the_report(elmctl):
    random = np.random.default_rng(0)
    days = pd.Series(pd.date_range("2020-01-01", periods=600))
    table = pd.DataFrame({"x": random.uniform(0, 50, 600), "day": days})
    table["site"] = random.choice(["$a$", "b"], 600, p=[0.8, 0.2])
    table["y"] = 2 * table.x + 30 * (table.site == "b") + 20 * (days.dt.day_of_week == 6)
    linear = [{"grow": "inputs", "activation": "linear", "init": "identity"}]
    elmctl("run", write_config(linear, table, data={"dates": ["day"]}, model={"ridge": 1e-9}))
    number, site, day = json.loads((RUN / "diagnostics.json").read_text())["effects"]
    assert np.diff(number["predictions"]) == pytest.approx(2 * np.diff(number["places"]))
    assert site["places"] == ["$a$", "b"]
    assert np.diff(site["predictions"]) == pytest.approx(30)
    assert site["shares"] == pytest.approx([0.8, 0.2], abs=0.05)
    assert day["places"][np.argmax(day["predictions"])] == "Sun"
    elmctl("report", RUN, "--out", "report.html")
    assert Path("report.html").read_text().count("Mean prediction along") >= 3
