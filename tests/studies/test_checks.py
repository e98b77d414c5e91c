"""The `checks:` of a config."""

from pathlib import Path

import pytest
from support import steps, summary, write_config


@pytest.mark.parametrize(
    ("name", "missed", "met"),
    [
        ("max_val_error", 0.01, 5),
        ("max_test_error", 0.01, 5),
        ("max_nodes", 9, 30),
        ("max_drift", 1e-20, 1e-13),
    ],
)
def test_a_missed_check_exits_1_and_keeps_the_results(elmctl, name, missed, met):
    config = write_config(data={"test": 0.2}, checks={name: missed})
    done = elmctl("run", config, code=1)
    (check,) = summary()["checks"]
    assert (check["name"], check["limit"], check["passed"]) == (name, missed, False)
    assert f"checks.{name}: {check['value']:.4g} is over the limit of {missed:g}" in done.err
    assert summary()["status"] == "complete"
    assert len(steps()) == 3
    assert Path("runs/001/model.npz").exists()
    assert "Passed" in elmctl("run", config, "--set", f"checks.{name}={met}").out


def test_a_check_that_could_never_run_is_refused(elmctl):
    config = write_config(checks={"max_test_error": 1})
    assert "needs test rows" in elmctl("run", config, code=2).err
