"""model.npz, whole and damaged."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import read, smooth_table, write_config
from support.oracle import hidden

from elmctl import __version__
from elmctl.errors import InputError
from elmctl.model.file import FORMAT_VERSION, load_model


def test_the_model_file_alone_gives_the_predictions(elmctl):
    model = {"activation": ["tanh", "rbf", "sigmoid", "laplace"]}
    elmctl(
        "run",
        write_config(
            [{"grow": 30}, {"prune": 9}], target=["y", "z"], model=model, select={"rule": "last"}
        ),
    )
    with np.load("runs/001/model.npz", allow_pickle=False) as file:
        meta = json.loads(file["meta"].item())
        X = np.column_stack(
            [(smooth_table()[c["name"]] - c["centre"]) / c["scale"] for c in meta["inputs"]]
        )
        nodes = (file[name] for name in ("input_weights", "biases", "centres"))
        H = hidden(meta["activations"], *nodes, X, (file["warp_values"], file["warp_ranks"]))
        expected = H @ file["output_weights"] + file["intercept"]
        assert len(file["node_ids"]) == 21
    predicted = read(elmctl("predict", "runs/001/model.npz", "data.csv").out)
    assert list(predicted.columns) == ["y", "z"]
    assert predicted.to_numpy() == pytest.approx(expected, rel=1e-10, abs=1e-10)


def rewritten(**changes):
    with np.load("runs/001/model.npz") as file:
        arrays = dict(file)
    meta = json.loads(arrays["meta"].item()) | changes.pop("meta", {})
    np.savez("bad.npz", **{**arrays, "meta": json.dumps(meta), **changes})


def with_a_huge_claim():
    with zipfile.ZipFile("bad.npz", "w") as archive, archive.open("meta.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<U99999999", "fortran_order": False, "shape": ()}
        )


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


DAMAGE = {
    "cut off": lambda: Path("bad.npz").write_bytes(Path("runs/001/model.npz").read_bytes()[:900]),
    "another kind of file": lambda: Path("bad.npz").write_text("a,b\n1,2\n"),
    "it has no meta": lambda: np.savez("bad.npz", x=np.ones(3)),
    "Upgrade elmctl": lambda: rewritten(meta={"format_version": 99}),
    "bad inputs": lambda: rewritten(meta={"inputs": []}),
    "unknown activation": lambda: rewritten(meta={"activations": ["swish"]}),
    "has shape": lambda: rewritten(biases=np.ones(2)),
    "not finite": lambda: rewritten(intercept=np.array([np.nan, 0])),
    "type object": lambda: rewritten(biases=np.array([Trap()])),
    "too large": with_a_huge_claim,
}


@pytest.mark.parametrize("words", DAMAGE)
def test_a_damaged_model_is_refused(elmctl, table, words):
    DAMAGE[words]()
    message = elmctl("predict", "bad.npz", "data.csv", code=2).err
    assert "bad.npz" in message
    assert words in message
    assert not Path("unpickled").exists()


def test_flipped_bytes_never_reach_a_traceback(table):
    original, random, refused = Path("runs/001/model.npz").read_bytes(), np.random.default_rng(0), 0
    for _ in range(300):
        damaged = bytearray(original)
        damaged[random.integers(-500, 200)] ^= 1 << random.integers(8)
        Path("bad.npz").write_bytes(damaged)
        try:
            load_model(Path("bad.npz"))
        except InputError:
            refused += 1
    assert refused > 50


def test_a_box_on_an_input_that_the_model_lacks_is_refused(elmctl):
    elmctl("run", write_config([{"grow": 4, "activation": "box"}]))
    rewritten(box_input=np.full((4, 8), 3))
    assert "box_input names an input" in elmctl("predict", "bad.npz", "data.csv", code=2).err


def test_the_version_of_the_package_moves_with_the_model_format():
    assert int(__version__.split(".")[1]) >= FORMAT_VERSION
