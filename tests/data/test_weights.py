"""Row weights, and the Brier score, against plain weighted solves."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from support import assert_same_run, experiment, outcome, smooth_table, write_config

import elmctl
from elmctl.metrics.row_losses import project_onto_simplex

WEIGHTS = np.random.default_rng(3).integers(0, 5, 200) * 2.5


@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_weights_hold_in_the_fit_and_in_every_error(method):
    table = smooth_table()[list("abcy")].assign(w=WEIGHTS)
    sections = {"validation": {"method": method}}
    trial = experiment([{"grow": 12}], table, data={"weight": "w", "test": 0.2}, **sections)
    result, dataset = outcome(trial), trial.dataset
    assert dataset.rows_without_target == np.count_nonzero(WEIGHTS == 0)
    layer, training = result.model.network.layer, dataset.training[:]

    def squares(fit, scored):
        ridge = Ridge(0.01, solver="svd").fit(layer.outputs(fit.inputs), fit.targets, fit.weights)
        errors = ridge.predict(layer.outputs(scored.inputs)).ravel() - scored.targets[:, 0]
        naive = np.average(fit.targets[:, 0], weights=fit.weights) - scored.targets[:, 0]
        return np.array([errors**2, naive**2, np.ones(len(scored))]) @ scored.weights

    if method == "holdout":
        sums = squares(training, dataset.validation[:])
    else:
        folds = np.arange(len(training)) if method == "loo" else dataset.folds[:]
        sums = sum(squares(training[folds != n], training[folds == n]) for n in np.unique(folds))
    assert [result.selected.val_error, result.baseline_error] == pytest.approx(
        np.sqrt(sums[:2] / sums[2])
    )
    for error, rows in (
        (result.selected.train_error, training),
        (result.test_error, dataset.test[:]),
    ):
        sums = squares(training, rows)
        assert error == pytest.approx(np.sqrt(sums[0] / sums[2]))


@pytest.mark.parametrize("method", ["holdout", "kfold", "loo"])
def test_weights_hold_in_chunks_as_they_do_in_memory(method):
    table = smooth_table(8000)[list("abcy")].assign(w=np.tile(WEIGHTS, 40))
    sections = {"data": {"weight": "w", "test": 0.2}, "validation": {"method": method}}
    in_memory = experiment([{"grow": 12}], table, **sections)
    in_chunks = experiment([{"grow": 12}], table, compute={"memory_limit": "1MB"}, **sections)
    assert not in_memory.memory.is_chunked
    assert in_chunks.memory.is_chunked
    assert_same_run(outcome(in_chunks), outcome(in_memory))


def test_the_unit_of_the_weights_changes_no_standard_error():
    found = []
    for unit in (1, 1000):
        table = smooth_table()[list("abcy")].assign(w=unit * WEIGHTS)
        result = outcome(experiment(table=table, data={"weight": "w"}, model={"ridge": unit}))
        found.append([result.selected.val_se, result.assessment.expected.high])
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize("metric", ["error_rate", "balanced_error_rate", "brier"])
def test_classes(metric):
    table = smooth_table()[[*"abc", "kind"]].assign(w=WEIGHTS)
    sections = {"validation": {"metric": metric}, "model": {"class_weight": "balanced"}}
    trial = experiment([{"grow": 5}], table, "kind", {"weight": "w"}, **sections)
    result, rows, training = outcome(trial), trial.dataset.validation[:], trial.dataset.training
    assert np.ptp(training.weights @ training.targets) == pytest.approx(0, abs=1e-9)
    scores = result.model.network.outputs(rows.inputs)
    wrong = scores.argmax(axis=1) != rows.labels
    expected = {
        "error_rate": np.average(wrong, weights=rows.error_weights_or_ones),
        "balanced_error_rate": np.mean(
            [np.average(wrong, weights=rows.error_weights_or_ones * own) for own in rows.targets.T]
        ),
        "brier": np.average(
            np.square(project_onto_simplex(scores) - rows.targets).sum(axis=1),
            weights=rows.error_weights_or_ones,
        ),
    }
    assert result.selected.val_error == pytest.approx(expected[metric])
    assert result.selected.unit_losses()[0].sum() == pytest.approx(expected[metric])


@pytest.mark.parametrize("cell", [-1, None])
def test_a_cell_that_is_no_weight_is_named(elmctl, cell):
    table = smooth_table().assign(w=[1.5] * 7 + [cell] + [1] * 192)
    assert (
        "line 9, column 'w'"
        in elmctl("run", write_config(table=table, data={"weight": "w"}), code=2).err
    )


def test_the_error_of_each_target_is_weighted_too(tmp_path):
    table = smooth_table()[list("abcy")].assign(z=lambda rows: rows.a * rows.b, w=WEIGHTS)
    table.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "two.yaml").write_text(
        "data: {path: rows.csv, target: [y, z], weight: w}\nschedule: [{grow: 12}]\n"
    )
    summary = elmctl.run(tmp_path / "two.yaml").summary
    each = [target["val_error"] for target in summary["errors_by_target"]]
    assert np.mean(np.square(each)) == pytest.approx(summary["selected"]["val_error"] ** 2)
