"""`ELM`."""

import numpy as np
import pytest
from support import EXACT_ENGINES, smooth_table
from support.oracle import Ridge, hidden, relative_distance

import elmctl as api


@pytest.mark.parametrize("engine", EXACT_ENGINES)
@pytest.mark.parametrize("target", ["y", ["y", "z"]], ids=str)
def test_growing_and_pruning_by_hand(engine, target):
    table = smooth_table()
    X, y = table[list("abc")].to_numpy(), table[target].to_numpy()
    elm = api.ELM(X, y, max_nodes=60, scale="none", engine=engine, ridge=0.1)
    first = elm.grow(50).model
    for _ in range(12):  # far more nodes than are ever held at once
        elm.prune(30).grow(30, activation="relu")
    elm.prune([elm.node_ids[0]]).grow(5, candidates=40).prune(2, by="newest")
    assert (len(elm.node_ids), len(first.node_ids)) == (52, 50)

    elm.model.save("m.npz")
    with np.load("m.npz") as file:
        names = ["tanh" if node < 50 or node >= 410 else "relu" for node in file["node_ids"]]
        H = hidden(names, file["input_weights"], file["biases"], file["biases"], X)
    exact = Ridge(H, y.reshape(200, -1), 0.1)
    assert relative_distance(elm.predict(X), exact.predict(H).reshape(y.shape)) <= exact.tolerance


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda elm: elm.grow(0), "grow must be at least 1"),
        (lambda elm: elm.grow(30), "max_nodes=20"),
        (lambda elm: elm.grow(1, repeat=2), "Use a loop"),
        (lambda elm: elm.prune(10), "below the model's 10"),
        (lambda elm: elm.prune([99]), "no node 99"),
        (lambda elm: elm.prune(1, by="salience"), "Did you mean 'saliency'"),
        (lambda elm: elm.predict(np.ones((2, 5))), r"must be \(rows, 3\)"),
        (lambda elm: elm.predict([[1, np.inf, 1]]), r"X\[0, 1\] is inf"),
        (lambda elm: api.ELM(np.eye(4), np.ones(3)), "must match"),
    ],
)
def test_misuse_is_refused_and_harms_nothing(misuse, words):
    table = smooth_table()
    elm = api.ELM(table[list("abc")], table.y, max_nodes=20).grow(10)
    with pytest.raises(api.InputError, match=words):
        misuse(elm)
    assert len(elm.grow(1).node_ids) == 11


def test_boxes_by_hand_find_a_threshold():
    X = smooth_table()[list("abc")].to_numpy()
    y = 5.0 * ((X[:, 0] > 0) & (X[:, 1] < 0.5))
    elm = api.ELM(X, y, ridge=1e-6).grow(30, activation="box").prune(27)
    assert np.median(np.abs(elm.predict(X) - y)) < 0.2
