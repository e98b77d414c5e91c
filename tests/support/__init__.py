"""Small generated problems, and shorthand for running them."""

import io
import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from elmctl.config import schema
from elmctl.config.load import load_config
from elmctl.keys import Section
from elmctl.rows.workers import Workers
from elmctl.schedule.actions import ACTIONS
from elmctl.schedule.loop import run_schedule
from elmctl.studies.experiment import prepare
from elmctl.studies.run import run_experiment

ROOT = Path(__file__).parents[2]
EXACT_ENGINES = ["ldl", "inverse", "cholesky", "direct"]
COMMAND = [sys.executable, "-m", "elmctl"]


def smooth_table(rows=200, seed=0):
    """Return a table with the inputs a, b and c, the targets y and z, and the class `kind`.

    Both targets are smooth functions of the inputs plus noise. The class says whether y is low, mid
    or high.
    """
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.standard_normal((rows, 3)), columns=list("abc"))
    table["y"] = 50 + np.sin(2 * table.a) + table.b * table.c + 0.1 * random.standard_normal(rows)
    table["z"] = table.a**2 - table.b + 0.1 * random.standard_normal(rows)
    table["kind"] = np.where(table.y > 50.8, "high", np.where(table.y < 49.5, "low", "mid"))
    return table


def write_config(
    schedule=({"grow": 10, "repeat": 3},), table=None, target="y", data=None, **sections
):
    """Write config.yaml and data.csv into the working directory, and return the config's path.

    The default table is `smooth_table` without the targets that are not asked for. `data` adds keys
    to the config's data section, and `sections` are further sections.
    """
    if table is None:
        table = smooth_table()
        table = table[["a", "b", "c", *np.atleast_1d(target)]]
    table.to_csv("data.csv", index=False)
    data = {"path": "data.csv", "target": target, **(data or {})}
    Path("config.yaml").write_text(
        yaml.safe_dump({"data": data, "schedule": list(schedule), **sections})
    )
    return Path("config.yaml")


def experiment(*arguments, **settings):
    """Write a config as `write_config` does, and return its experiment, ready to run."""
    return prepare(load_config(write_config(*arguments, **settings)))


def every_fit(experiment, threads=1, sources=None, **options):
    """Run the schedule, and return a (step, networks) pair for each step.

    The first network is fitted to all training rows, and the others are those of the folds.
    `sources` replace the experiment's node sources, and `options` go to `run_schedule`.
    """
    fits = []
    with Workers(threads) as workers:
        setup = experiment.setup(workers)
        run_schedule(
            replace(setup, sources=sources or setup.sources),
            experiment.schedule,
            lambda step, snapshot: fits.append((step, snapshot.networks())),
            **options,
        )
    assert fits, "the schedule made no step"
    return fits


def every_step(experiment, threads=1, **options):
    """Run the schedule, and return each step with its network on all training rows."""
    return [(step, networks[0]) for step, networks in every_fit(experiment, threads, **options)]


def outcome(experiment):
    """Run the experiment on one thread, and return its outcome."""
    with Workers(1) as workers:
        return run_experiment(experiment, workers)


def summary(folder="runs/001"):
    """Return the contents of a run folder's summary.json."""
    return json.loads(Path(folder, "summary.json").read_text())


def steps(folder="runs/001"):
    """Return a run folder's steps.csv as a DataFrame."""
    return pd.read_csv(Path(folder, "steps.csv"))


def run_in_subprocess(*arguments, **options):
    """Run elmctl in a separate process, and return that with its captured output."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **options
    )


def run_on_terminal(*arguments, **environment):
    """Run elmctl on a pseudo-terminal, and return all that it wrote, escape codes included."""
    import pty

    reading_end, terminal = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "", **environment}
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=terminal, stderr=terminal, env=environment
    ):
        os.close(terminal)
        screen = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error.
            while piece := os.read(reading_end, 65536):
                screen += piece
    os.close(reading_end)
    return screen.decode()


def assert_same_run(ours, theirs, tolerance=1e-8):
    """Assert that two runs have the same nodes at every step, and agree in errors and model.

    `tolerance` is relative, and 0 demands the same bits. The expected error and the output weights
    may differ by 100 times as much.
    """
    assert ours.failure is theirs.failure is None
    # Unless it is told otherwise, approx allows a difference of 1e-12 even with rel=0.
    floor = 1e-12 if tolerance else 0
    for step, other in zip(ours.steps, theirs.steps, strict=True):
        for name in ("nodes", "ridge", "changed_ids", "fold_ids", "tuned"):
            assert getattr(step, name) == getattr(other, name)
        for name in ("train_error", "val_error", "val_se", "fold_errors"):
            assert getattr(step, name) == pytest.approx(
                getattr(other, name), rel=tolerance, abs=floor
            )
    assert ours.selected.step == theirs.selected.step
    for name in ("test_error", "baseline_error", "baseline_test_error"):
        assert (getattr(ours, name) or 0) == pytest.approx(
            getattr(theirs, name) or 0, rel=tolerance, abs=floor
        )
    expected = vars(theirs.assessment.expected)
    assert vars(ours.assessment.expected) == pytest.approx(expected, rel=100 * tolerance, abs=floor)
    weights = ours.model.network.output_weights
    others = theirs.model.network.output_weights
    assert np.linalg.norm(weights - others) <= 100 * tolerance * np.linalg.norm(others)


def numbered_table(rows=100):
    """Return a table whose target is the row's number plus 0.5, which shows how it was split.

    The column `site` puts the rows into 13 groups.
    """
    return smooth_table(rows)[list("abc")].assign(
        y=np.arange(rows) + 0.5, site=np.arange(rows) * 7 % 13
    )


def read(text, **options):
    """Parse CSV text, such as a command's output, into a DataFrame."""
    return pd.read_csv(io.StringIO(text), **options)


def config_keys():
    """Return the sorted keys of every config section and of every schedule action."""
    sections = [
        kind
        for kind in vars(schema).values()
        if isinstance(kind, type) and issubclass(kind, Section)
    ]
    return sorted({key for kind in (*sections, *ACTIONS.values()) for key in kind.model_fields})
