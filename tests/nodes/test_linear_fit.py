"""Nodes along a linear fit."""

import numpy as np
import pandas as pd
import pytest
from support import every_step, experiment

from elmctl.nodes.linear_fit import RIDGES, LinearFit
from elmctl.nodes.sample import Sample


def test_the_direction_is_that_of_the_best_ridge_regression_by_brute_force():
    random = np.random.default_rng(0)
    X, weights = random.standard_normal((60, 12)) + 3, random.uniform(0.5, 1.5, 60)
    Y = X @ random.standard_normal((12, 2)) + 4 * random.standard_normal((60, 2))
    input_scales, weights = random.uniform(0.3, 2, 12), weights / weights.mean()
    A, B = (np.sqrt(weights)[:, None] * (M - weights @ M / 60) for M in (X * input_scales, Y))

    def coefficients(ridge, targets):
        return np.linalg.solve(A.T @ A + ridge * np.eye(12), A.T @ targets)

    def gcv(ridge):
        hat = A @ coefficients(ridge, np.eye(60))
        return np.square(B - hat @ B).sum() / (59 - np.trace(hat)) ** 2

    ridge = min(RIDGES, key=gcv)
    assert RIDGES[0] < ridge < RIDGES[-1]
    expected = coefficients(ridge, B).T * input_scales
    expected /= (X @ expected.T).std(axis=0)[:, None]
    assert LinearFit.from_sample(Sample(X, Y, weights), input_scales).directions == pytest.approx(
        expected
    )


@pytest.mark.parametrize(("rows", "inputs", "spread"), [(1, 3, 1), (5, 40, 1), (30, 3, 0)])
def test_few_rows_or_a_constant_target_give_finite_nodes(rows, inputs, spread):
    random = np.random.default_rng(0)
    X, Y = random.standard_normal((rows, inputs)), spread * random.standard_normal((rows, 1))
    assert all(
        np.isfinite(part).all() for part in LinearFit.from_sample(Sample(X, Y, np.ones(rows)), 1.0)
    )


def test_a_few_learn_a_link_that_as_many_random_nodes_miss():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.standard_normal((600, 20))).add_prefix("x")
    table["y"] = np.tanh(table @ random.standard_normal(20) / 2)
    errors = {}
    for init in ("fitted", "sparse"):
        entry = {"grow": 16, "activation": "sigmoid", "init": init, "weight_scale": 3}
        ((step, _),) = every_step(experiment([entry], table))
        errors[init] = step.val_error
    assert errors["fitted"] < 0.25 * errors["sparse"]
