"""Costs of missing a class, by which every form of a saved model decides alike."""

import json
import pickle

import numpy as np
import onnxruntime
import pytest
from support import read, smooth_table, summary, write_config

import elmctl as api


def faults(rows=300, seed=0):
    table = smooth_table(rows, seed)
    return table[list("abc")].assign(fault=np.where(table.kind == "high", "yes", "no"))


def test_predict_evaluate_python_and_onnx_decide_by_the_saved_costs(elmctl):
    table = faults()
    elmctl("run", write_config(table=table, target="fault", select={"costs": {"yes": 9}}))
    done = elmctl("predict", "runs/001", "data.csv", "--proba")
    found = read(done.out)
    assert "least expected cost" in done.err
    assert ((found.fault == "yes") == (found.proba_yes > 0.1)).all()
    assert found.proba_yes.between(0.1, 0.5).any()

    model = pickle.loads(pickle.dumps(api.load_model("runs/001")))
    assert model.predict(table).fault.tolist() == found.fault.tolist()
    at_half = model.predict(table, threshold=0.5, positive="yes").fault
    assert ((at_half == "yes") == (found.proba_yes >= 0.5)).all()
    elmctl("export", "runs/001")
    feed = {name: table[name].to_numpy() for name in "abc"}
    [labels] = onnxruntime.InferenceSession("model.onnx").run(["label"], feed)
    assert labels.tolist() == found.fault.tolist()

    cost = np.mean((found.fault != table.fault) * np.where(table.fault == "yes", 9, 1))
    evaluated = json.loads(elmctl("evaluate", "runs/001", "data.csv", "--format", "json").out)
    assert evaluated["metrics"]["cost"] == pytest.approx(cost)
    elmctl("evaluate", "runs/001", "data.csv", "--max", f"cost={1.01 * cost}")
    elmctl("evaluate", "runs/001", "data.csv", "--max", f"cost={0.99 * cost}", code=1)
    assert summary()["measures"]["validation"]["metrics"]["cost"] > 0


def test_the_estimator_decides_by_costs_also_after_more_rows():
    table = faults(400)
    X, y = table[list("abc")].to_numpy(), (table.fault == "yes").astype(int).to_numpy()
    classifier = api.ELMClassifier([{"grow": 20}], costs={1: 4}).fit(X[:300], y[:300])
    classifier.partial_fit(X[300:], y[300:])
    assert np.array_equal(classifier.predict(X), classifier.predict_proba(X)[:, 1] > 0.2)


def test_init_takes_costs_and_refuses_an_unknown_class(elmctl):
    faults().to_csv("data.csv", index=False)
    command = ("init", "data.csv", "--target", "fault", "--set")
    assert "Did you mean 'yes'" in elmctl(*command, "select.costs={yess: 9}", code=2).err
    assert "above 0" in elmctl(*command, "select.costs={yes: 0}", code=2).err
    assert "smallest model" in elmctl(*command, "select.max_nodes=1", code=2).err
    elmctl(*command, "select.costs={yes: 9, no: 1}")
    elmctl("validate", "config.yaml")
    assert "for classes" in elmctl("validate", write_config(select={"costs": {"a": 2}}), code=2).err


@pytest.mark.parametrize("class_weight", ["none", "balanced"])
def test_a_note_says_why_a_label_may_not_be_the_most_probable(elmctl, class_weight):
    elmctl(
        "run", write_config(table=faults(), target="fault", model={"class_weight": class_weight})
    )
    notes = elmctl("predict", "runs/001", "data.csv", "--proba").err
    assert ("class weights" in notes) == (class_weight == "balanced")
    assert (
        "has no costs" in elmctl("evaluate", "runs/001", "data.csv", "--max", "cost=1", code=2).err
    )
