from pathlib import Path

import numpy as np
import pytest
from support import steps, write_config

import elmctl as api


def test_run_gives_what_the_command_gives(elmctl):
    config = write_config([{"grow": 10, "repeat": 3}, {"prune": 5}])
    elmctl("run", config, "--set", "model.ridge=1e-5", "--out", "command")
    from_file = api.run(config, {"model.ridge": np.float64(1e-5)})
    assert not Path("runs").exists()
    settings = {
        "data": {"path": Path("data.csv"), "target": "y"},
        "model": {"ridge": 1e-5},
        "schedule": [{"grow": 10, "repeat": 3}, {"prune": 5}],
    }
    from_dict = api.run(settings, out="python")
    for table in (from_file.steps, from_dict.steps, steps("python")):
        assert list(table.columns) == list(steps("command").columns)
        assert table.val_error.to_numpy() == pytest.approx(steps("command").val_error, rel=1e-14)
    assert from_file.summary["selected"] == from_dict.summary["selected"]


def test_failures_are_exceptions():
    with pytest.raises(api.InputError, match="Did you mean 'ridge'"):
        api.run(write_config(), {"model.rigde": 1})
    with pytest.raises(api.NumericalError, match=r"model\.ridge"):
        api.run("config.yaml", {"model.ridge": 0, "model.activation": "linear"})
