"""`elmctl export`."""

from pathlib import Path

from support import write_config


def test_the_model_is_not_overwritten(elmctl):
    elmctl("run", write_config())
    elmctl("export", "runs/001", "--out", "runs/001/model.npz", code=2)
    assert Path("runs/001/model.npz").read_bytes().startswith(b"PK")


def test_the_format_is_named_whatever_the_ending(elmctl):
    elmctl("run", write_config())
    assert elmctl("export", "runs/001", "--out", "m.sql").out == "Wrote m.sql in the ONNX format.\n"
