"""A schedule entry stops early as `patience` and `until` ask."""

import pytest
from support import EXACT_ENGINES, every_step, experiment, outcome, write_config

from elmctl.config.load import load_config
from elmctl.errors import InputError
from elmctl.schedule.replay import Script

GROWTH = {"grow": 40}
LATER_ENTRIES = [{"tune": "ridge"}, {"grow": 3}, {"prune": 2, "by": "random"}]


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


def assert_same_steps(ours, theirs):
    """Assert that two results of `every_step` have the same nodes and errors at every step."""
    for (step, network), (other, other_network) in zip(ours, theirs, strict=True):
        assert (step.step, step.fold_ids, step.ridge) == (other.step, other.fold_ids, other.ridge)
        assert sorted(network.layer.ids) == sorted(other_network.layer.ids)
        assert step.val_error == pytest.approx(other.val_error, rel=1e-7)


def limited_pruning(**settings):
    """Return an entry that prunes within a limit, and how many of its steps keep to that."""
    curve = every_step(experiment([GROWTH, {"prune": 4, "to": 2}], **settings))
    errors = [step.val_error for step, _ in curve]
    limit = 1.01 * max(errors[:3])
    first_above = next(index for index, error in enumerate(errors) if error > limit)
    return {"prune": 4, "to": 2, "until": limit}, first_above - 1


@pytest.mark.parametrize(
    ("engine", "method"),
    [*((engine, "holdout") for engine in EXACT_ENGINES), ("ldl", "kfold"), ("ldl", "loo")],
)
def test_pruning_until_a_limit_equals_pruning_just_so_often(engine, method):
    settings = {"model": {"engine": engine}, "validation": {"method": method}}
    pruning, count = limited_pruning(**settings)
    limited, counted = (
        every_step(experiment([GROWTH, entry, *LATER_ENTRIES], **settings))
        for entry in (pruning, {"prune": 4, "repeat": count})
    )
    assert_same_steps(limited, counted)
    noted = [index for index, (step, _) in enumerate(limited) if "error limit" in step.note]
    assert noted == [count]


def test_the_last_model_is_the_last_within_the_limit():
    pruning, count = limited_pruning()
    result = outcome(experiment([GROWTH, pruning], select={"rule": "last"}))
    assert len(result.model.network.layer) == result.steps[-1].nodes == 40 - 4 * count
    assert result.selected.val_error <= pruning["until"]


def test_a_run_with_an_undone_step_is_resumed_and_repeated():
    trial = experiment([GROWTH, limited_pruning()[0], *LATER_ENTRIES])
    whole = every_step(trial)
    steps = [step for step, _ in whole]
    for done in range(1, len(steps)):
        assert_same_steps(every_step(trial, earlier_steps=steps[:done]), whole[done:])
    assert_same_steps(every_step(trial, script=Script(steps, complete=True)), whole)


@pytest.mark.parametrize(("share", "note"), [(0.99, "nothing is pruned"), (1.0, "would pass")])
def test_a_limit_may_allow_no_step(share, note):
    plain = every_step(experiment([GROWTH, *LATER_ENTRIES]))
    pruning = {"prune": 38, "to": 2, "until": share * plain[0][0].val_error}
    trial = experiment([GROWTH, pruning, *LATER_ENTRIES])
    limited = every_step(trial)
    assert_same_steps(limited, plain)
    assert note in limited[0][0].note
    assert trial.plan.peak_nodes == 43


@pytest.mark.parametrize(("amount", "message"), [(4, "needs a limit"), ([1], "cannot go with")])
def test_until_needs_steps_to_stop_among(amount, message):
    with pytest.raises(InputError, match=f"schedule.1.until {message}"):
        load_config(write_config([GROWTH, {"prune": amount, "until": 1}]))
