"""`evaluate` against scikit-learn's metrics."""

import json
from pathlib import Path

import numpy as np
import pytest
from sklearn import metrics
from support import read, smooth_table, write_config

from elmctl.metrics.ranking import Ranking
from elmctl.metrics.row_losses import project_onto_simplex


def evaluated(elmctl, *options, code=0):
    return json.loads(
        elmctl("evaluate", "runs/001", "new.csv", "--format", "json", *options, code=code).out
    )


def new_rows(table, weighted):
    table = table.assign(w=np.random.default_rng(2).integers(1, 5, len(table)))
    table.to_csv("new.csv", index=False)
    return table, {"sample_weight": table.w if weighted else None}


def classes(rows, seed, count):
    table = smooth_table(rows, seed)[list("abc")]
    score = table.a + np.random.default_rng(seed + 9).normal(size=rows)
    return table.assign(y=np.array(list("pqr"))[np.digitize(score, [0.8, 1.5][: count - 1])], w=1)


@pytest.mark.parametrize("weighted", [False, True])
def test_numbers(elmctl, weighted, monkeypatch):
    data = {"weight": "w"} if weighted else {"drop": ["w", "kind"]}
    elmctl("run", write_config(table=smooth_table().assign(w=1), target=["y", "z"], data=data))
    table, weights = new_rows(smooth_table(1500, seed=1), weighted)
    monkeypatch.setattr("elmctl.rows.rowset.BLOCK_CELLS", 1)
    predicted, actual, report = (
        read(elmctl("predict", "runs/001", "new.csv").out),
        table[["y", "z"]],
        evaluated(elmctl),
    )
    assert report["metrics"] == pytest.approx(
        {
            "rmse": metrics.mean_squared_error(actual, predicted, **weights) ** 0.5,
            "mae": metrics.mean_absolute_error(actual, predicted, **weights),
            "r2": metrics.r2_score(actual, predicted, **weights),
        }
    )
    each = metrics.r2_score(actual, predicted, multioutput="raw_values", **weights)
    assert [entry["r2"] for entry in report["by_target"]] == pytest.approx(each)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("count", "options"), [(2, ()), (2, ("--threshold", 0.2)), (3, ())])
def test_classes(elmctl, count, options, weighted):
    elmctl(
        "run",
        write_config(table=classes(300, 0, count), data={"weight" if weighted else "drop": "w"}),
    )
    table, weights = new_rows(classes(700, 1, count), weighted)
    predicted = read(elmctl("predict", "runs/001", "new.csv", "--proba", *options).out)
    actual, chosen, probabilities = table.y, predicted.pop("y"), predicted.to_numpy()
    is_class = actual.to_numpy()[:, None] == np.array(list("pqr")[:count])
    report, average = (
        evaluated(elmctl, *options),
        {"average": "macro"} if count > 2 else {"pos_label": "q"},
    )
    briers = [
        metrics.brier_score_loss(is_positive, p, **weights)
        for is_positive, p in zip(is_class.T, probabilities.T, strict=True)
    ]
    assert report["metrics"] == pytest.approx(
        {
            "error_rate": 1 - metrics.accuracy_score(actual, chosen, **weights),
            "balanced_error_rate": 1 - metrics.balanced_accuracy_score(actual, chosen, **weights),
            "f1": metrics.f1_score(actual, chosen, **average, **weights),
            "auc": metrics.roc_auc_score(is_class, probabilities, **weights),
            "log_loss": metrics.log_loss(actual, probabilities, **weights),
            "brier": sum(briers) if count > 2 else briers[1],
        }
    )
    assert report["confusion"] == metrics.confusion_matrix(actual, chosen, **weights).tolist()
    recalls = metrics.recall_score(actual, chosen, average=None, **weights)
    assert [entry["recall"] for entry in report["by_class"]] == pytest.approx(recalls)


def test_auc_with_ties_is_exact_and_nearly_so_once_scores_are_merged():
    random = np.random.default_rng(0)
    is_positive = random.random(20_000) < 0.1
    for digits, max_entries, tolerance in ((1, 10**6, 1e-12), (9, 2000, 2e-3)):
        values, ranking = (
            (is_positive + random.normal(size=len(is_positive))).round(digits),
            Ranking(max_entries),
        )
        for part in np.array_split(np.arange(len(is_positive)), 30):
            ranking.add(values[part], 1.0 * is_positive[part], 1.0 * ~is_positive[part])
        assert ranking.auc() == pytest.approx(
            metrics.roc_auc_score(is_positive, values), abs=tolerance
        )


def test_the_projection_meets_the_conditions_of_the_nearest_point():
    scores = np.random.default_rng(0).normal(size=(200, 5))
    shares = project_onto_simplex(scores)
    assert shares.min() >= 0
    assert shares.sum(axis=1) == pytest.approx(1)
    moves = scores - shares
    assert np.where(shares > 0, moves.max(axis=1, keepdims=True) - moves, 0) == pytest.approx(0)


def test_importance_names_the_users_columns(elmctl):
    table = smooth_table(400)[list("abc")].assign(site=list("uvwx") * 100)
    table["y"] = 5 * (table.site == "u") + table.b
    elmctl("run", write_config([{"grow": 60}], table))
    table.to_csv("new.csv", index=False)
    site, b, *idle = evaluated(elmctl, "--importance")["importance"]
    assert (site["column"], b["column"]) == ("site", "b")
    assert b["increase"] == pytest.approx(2**0.5, abs=0.2)
    assert max(entry["increase"] for entry in idle) < 0.1


def test_limits_gate_and_every_format_prints(elmctl):
    elmctl("run", write_config(table=classes(300, 0, 2)))
    table, _ = new_rows(classes(200, 1, 2), False)
    assert evaluated(elmctl, "--min", "auc=0.6", "--max", "error_rate=0.5")["checks"][0]["passed"]
    command = ("evaluate", "runs/001", "new.csv", "--importance")
    assert "under the limit of 0.999" in elmctl(*command, "--min", "auc=0.999", code=1).err
    assert "one of error_rate" in elmctl(*command, "--max", "rmse=1", code=2).err
    assert "| actual" in elmctl(*command, "--format", "markdown").out
    assert set(read(elmctl(*command, "--format", "csv").out).kind) == {
        "all",
        "class",
        "column",
        "confusion",
    }
    Path("new.csv").write_text(table[table.y == "p"].to_csv(index=False))
    assert "cannot be measured" in elmctl(*command, "--min", "auc=0.5", code=1).err
