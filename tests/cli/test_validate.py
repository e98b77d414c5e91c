"""`elmctl validate`."""

import json
from pathlib import Path

from support import write_config


def test_validate_plans_without_fitting(elmctl):
    config = write_config([{"grow": 30, "to": 100}, {"prune": "50%", "to": 20}])
    found = json.loads(elmctl("validate", config, "--format", "json").out)
    assert (found["steps"], found["peak_nodes"], found["schedule"][1]["most_nodes"]) == (7, 100, 20)
    assert found["memory_bytes"] > 200 * 100 * 8
    assert "valid" in elmctl("validate", config).out
    assert "'q'" in elmctl("validate", config, "--set", "data.drop=q", code=2).err
    assert not Path("runs").exists()
