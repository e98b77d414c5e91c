"""`ELM`."""

import pickle
import re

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


def rows(seed, count=60):
    table = smooth_table(count, seed)
    return table[list("abc")], table.y


CHANGES = [
    lambda elm: elm.add_rows(*rows(1), forget=0.8),
    lambda elm: elm.grow(12).grow(3, activation="box"),
    lambda elm: elm.prune(3, by="random"),
    lambda elm: elm.add_rows(*rows(2), forget=0.5),
    lambda elm: elm.add_rows(*rows(3)),
    lambda elm: elm.grow(4, candidates=20, activation="laplace").grow(3, activation="box"),
    lambda elm: elm.prune(2, by="newest").prune(3).prune(2, by="random"),
    lambda elm: elm.add_rows(*rows(4), forget=0.9),
    lambda elm: elm.grow(3, init="fitted"),
]


@pytest.mark.parametrize("engine", EXACT_ENGINES)
def test_a_copy_that_is_pickled_before_every_change_goes_on_like_the_original(engine):
    settings = {"max_nodes": 40, "seed": 3, "scale": "minmax", "ridge": 0.1, "engine": engine}
    original = api.ELM(*rows(0), **settings)
    copy = api.ELM(*rows(0), **settings)
    X = rows(9)[0][list("cab")]
    for change in CHANGES:
        copy = change(pickle.loads(pickle.dumps(copy)))
        change(original)
        assert copy.node_ids.tolist() == original.node_ids.tolist()
        if len(original.node_ids):
            assert copy.predict(X) == pytest.approx(original.predict(X), rel=1e-10)

    pickled = pickle.dumps(original)
    assert set(re.findall(rb"elmctl\.[a-z_.]+", pickled)) == {
        b"elmctl.api.elm",
        b"elmctl.api.model",
    }
    copy = pickle.loads(pickled)
    assert np.array_equal(copy.predict(X), original.predict(X))
    assert copy.drift == original.drift
    with pytest.warns(UserWarning, match="learnt these rows already"):
        copy.add_rows(*rows(2))


def test_a_pickle_of_a_later_format_is_refused():
    elm = api.ELM(*rows(0), max_nodes=5)
    with pytest.raises(api.InputError, match="Upgrade elmctl"):
        elm.__setstate__(elm.__getstate__() | {"format_version": 2})
