"""Sparse products with boxes, against the plain dense product."""

import numpy as np
import pytest
from support import every_step, experiment, smooth_table
from support.oracle import layer_outputs

from elmctl.rows import box_products
from elmctl.rows.box_products import products_with_boxes

SCHEDULE = [{"grow": 9}, {"grow": 90, "activation": "box", "retune": True}, {"grow": 7}]


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_the_products_equal_the_dense_ones(monkeypatch, is_weighted, is_shuffled):
    monkeypatch.setattr(box_products, "DENSE_STRIP_NODES", 8)
    trial = experiment(SCHEDULE)
    layer = every_step(trial)[-1][1].layer
    random = np.random.default_rng(0)
    if is_shuffled:
        layer = layer[random.permutation(len(layer))]
    inputs = trial.dataset.training.inputs
    weights = random.random(len(inputs)) if is_weighted else None
    hidden = layer_outputs(layer, inputs) - layer.shifts
    expected = (hidden.T * (1 if weights is None else weights)) @ hidden
    for start in (0, 5, 50, 100):
        products = products_with_boxes(layer.outputs(inputs), layer, start, weights)
        assert products == pytest.approx(expected[:, start:], abs=1e-11)


def test_a_run_is_the_same_with_and_without_them(monkeypatch):
    table = smooth_table(300)[list("abcy")]
    trial = experiment(
        [*SCHEDULE, {"prune": "50%"}], table, validation={"method": "kfold", "folds": 2}
    )
    dense = every_step(trial)
    monkeypatch.setattr(box_products, "MIN_ROWS", 1)
    monkeypatch.setattr(box_products, "MIN_BOXES", 1)
    for (step, _), (other, _) in zip(every_step(trial, threads=2), dense, strict=True):
        assert step.changed_ids == other.changed_ids
        assert step.val_error == pytest.approx(other.val_error, rel=1e-9)
