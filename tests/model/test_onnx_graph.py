import io

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from support import smooth_table, write_config

from elmctl.nodes.kinds import NODE_KINDS


def new_rows():
    table = smooth_table(40, seed=1)
    table.loc[0, "a"], table.loc[1, "b"], table.loc[2, "c"] = np.nan, -200, 40
    table.loc[3:5, "kind"] = ["unseen", "", "NA"]
    return table.assign(grade=["1", "2.0", "3", "9"] * 10)


def onnx_outputs(table):
    session = onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"])
    feeds = {column.name: table[column.name].to_numpy() for column in session.get_inputs()}
    return dict(zip((o.name for o in session.get_outputs()), session.run(None, feeds), strict=True))


@pytest.mark.parametrize("activation", [*NODE_KINDS, sorted(set(NODE_KINDS) - {"box"})], ids=str)
def test_onnxruntime_agrees_with_predict(elmctl, activation):
    table = smooth_table().assign(grade=[1, 2, 3, 1] * 50)
    table.loc[:20, "kind"] = None
    data = {"missing": [-200], "categorical": ["grade"]}
    if activation in ("box", "linear"):
        data["far_values"] = "clip"
    elmctl(
        "run",
        write_config([{"grow": 40}], table, ["y", "z"], data, model={"activation": activation}),
    )
    elmctl("export", "runs/001", "--out", "model.onnx")
    new_rows().to_csv("new.csv", index=False)
    expected = pd.read_csv(io.StringIO(elmctl("predict", "runs/001", "new.csv").out)).to_numpy()
    assert onnx_outputs(new_rows())["predictions"] == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_classes_and_names_that_collide(elmctl):
    table = smooth_table()[["a", "b", "c", "kind"]].replace({"kind": {"mid": "größe"}})
    table.columns = ["label", "_Add0", "speed [m/s]", "kind"]
    elmctl("run", write_config(table=table, target="kind"))
    elmctl("export", "runs/001")
    expected = pd.read_csv(io.StringIO(elmctl("predict", "runs/001", "data.csv", "--scores").out))
    found = onnx_outputs(table)
    assert found["label_2"].tolist() == expected.pop("kind").tolist()
    assert found["scores"] == pytest.approx(expected.to_numpy(), abs=1e-9)
