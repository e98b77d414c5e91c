"""The boxes that trees propose."""

from itertools import islice

import numpy as np
import pytest
from support import every_step, experiment, smooth_table
from support.oracle import inside

from elmctl.nodes.cuts import Cuts, CutSums
from elmctl.nodes.sample import Sample
from elmctl.nodes.trees import BOOSTING, MIN_LEAF_ROWS, proposed_boxes


def boxes(X, y, count, weights=None, trees="shallow"):
    weights = np.ones(len(X)) if weights is None else weights
    sample = Sample(X, y.reshape(len(X), -1), weights)
    return list(islice(proposed_boxes(sample, BOOSTING[trees], np.random.default_rng(0)), count))


@pytest.fixture
def inputs():
    return np.random.default_rng(1).integers(0, 10, (1000, 8)).astype(float)


@pytest.mark.parametrize("far", [0, 1e6], ids=["plain", "one wild target"])
def test_a_planted_box_is_found_exactly(inputs, far):
    planted = (inputs[:, 2] > 6) & (inputs[:, 5] <= 3)
    y = planted + 0.1 * np.random.default_rng(2).standard_normal(1000)
    y[0] += far
    proposed = boxes(inputs, y, 100)
    if not far:
        assert ((2, 6.5, True), (5, 3.5, False)) in proposed
    H = np.column_stack([np.ones(1000), *(inside(box, inputs) for box in proposed)])
    assert np.std(H @ np.linalg.lstsq(H, planted)[0] - planted) < 0.5 * planted.std()


def test_boxes_differ_and_hold_enough_rows_but_at_most_about_half(inputs):
    proposed = boxes(inputs, np.random.default_rng(2).standard_normal((1000, 5)), 400)
    sizes = [inside(box, inputs).sum() for box in proposed]
    assert len(set(proposed)) == 400
    assert MIN_LEAF_ROWS <= min(sizes) <= max(sizes) < 550


def test_the_heavy_rows_decide(inputs):
    heavy = np.arange(1000) % 5 == 0
    y = np.where(heavy, inputs[:, 0] > 4, inputs[:, 1] > 4).astype(float)
    assert boxes(inputs, y, 1)[0][0][0] == 1
    assert boxes(inputs, y, 1, np.where(heavy, 100.0, 1.0))[0][0][0] == 0


@pytest.mark.parametrize(("rows", "varies", "count"), [(100, 1, 1), (100, 0, 0), (6, 1, 0)])
def test_the_stream_ends_where_there_are_no_more(rows, varies, count):
    x = np.arange(rows)[:, None] % 3 // 2 * 1.0
    assert len(boxes(x, varies * x, 50)) == count


def test_a_run_goes_on_past_the_last_box():
    table = smooth_table()[["y"]].assign(high=lambda t: (t.y > 50.5) * 1)
    ((step, network),) = every_step(experiment([{"grow": 9, "activation": "box"}], table))
    assert np.count_nonzero(network.output_weights) <= 2
    assert step.val_error < 0.8 * table.y.std()


def test_the_boxes_do_not_depend_on_the_model():
    def layer(*schedule, **model):
        hidden = every_step(experiment(schedule, model=model))[-1][1].layer
        return hidden[hidden.box_positions]

    box = {"activation": "box"}
    plain = layer({"grow": 30}, **box)
    mixed = layer(
        {"grow": 7},
        {"grow": 1, "repeat": 10, **box},
        {"tune": ["activation", "weight_scale", "relevance"], "activations": ["relu"]},
        {"prune": [0, 1]},
        {"grow": 5},
        {"grow": 20, **box},
        engine="inverse",
    )
    assert len(plain.biases) == 30
    assert np.array_equal(plain.conditions, mixed.conditions)
    assert np.array_equal(plain.biases, mixed.biases)


def test_no_two_boxes_part_the_rows_alike():
    random = np.random.default_rng(0)
    flag, x = random.integers(0, 2, 200), random.standard_normal(200)
    X, y = np.column_stack([flag, 1 - flag, x, 2 * x]), flag * (x > 0) + random.random(200)
    partings = set()
    for box in boxes(X, y, 100):
        inside = np.logical_and.reduce([(X[:, n] > at) == above for n, at, above in box])
        partings.add(tuple(inside ^ inside[0]))
    assert len(partings) == 100


@pytest.mark.parametrize("trees", ["shallow", "deep"])
def test_a_threshold_among_many_values_is_found_to_within_a_bin(trees):
    X = np.random.default_rng(3).random((20_000, 2))
    [[(number, threshold, _)]] = boxes(X[:, :1], 1.0 * (X[:, 0] > 0.7031), 1, trees=trees)
    assert number == 0
    assert threshold == pytest.approx(0.7031, abs=2.5 / BOOSTING[trees].bin_count)


def test_sums_above_cuts_are_exact_by_histogram_and_by_product():
    random = np.random.default_rng(0)
    X = np.column_stack([random.random(300), random.integers(0, 3, 300), random.random(300)])
    cuts = Cuts(X, 64)
    candidates = random.permutation(len(cuts))[5:]
    rows = np.flatnonzero(random.random(300) < 0.7)
    terms = random.integers(-2000, 2000, (3, len(rows))).astype(float)
    is_in_leaf = random.integers(0, 3, 300) == np.arange(2)[:, None]
    is_above = X[rows][:, cuts.input_numbers[candidates]] > cuts.thresholds[candidates]
    is_above = np.column_stack([is_above, np.ones(len(rows))])
    expected = np.einsum("lr,tr,rc->ltc", is_in_leaf[:, rows], terms, is_above)
    assert np.array_equal(CutSums(cuts, candidates, rows, terms).of_leaves(is_in_leaf), expected)
