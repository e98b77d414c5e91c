"""A schedule entry stops early as `patience` and `until` ask."""

import pytest
from support import every_step, experiment, outcome


def test_patience_stops_where_the_full_curve_says():
    errors = [step.val_error for step in outcome(experiment([{"grow": 4, "to": 400}])).steps]
    expected = next(n for n in range(4, 100) if min(errors[n - 3 : n]) >= min(errors[: n - 3]))
    steps = every_step(
        experiment([{"grow": 4, "to": 400, "patience": 3}, {"grow": 1, "activation": "relu"}])
    )
    assert [step.val_error for step, _ in steps[:-1]] == pytest.approx(errors[:expected])
    assert steps[-2][0].note == "out of patience"
    assert steps[-1][1].layer.ids.tolist() == list(range(4 * expected + 1))
    assert steps[-1][1].layer.activations.tolist() == ["tanh"] * 4 * expected + ["relu"]


def test_growth_until_a_target_error():
    steps = outcome(experiment([{"grow": 2, "to": 200, "until": 0.6}])).steps
    assert steps[-1].val_error <= 0.6 < min(step.val_error for step in steps[:-1])
    assert steps[-1].note == "target error met"
