"""Small generated problems, and shorthand for running them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from elmctl.config.load import load_config
from elmctl.experiment.run import prepare, run_experiment
from elmctl.experiment.runner import Runner
from elmctl.experiment.workbench import Workbench
from elmctl.rows.workers import Workers

ROOT = Path(__file__).parent.parent
EXACT_ENGINES = ["ldl", "inverse", "direct"]
COMMAND = [sys.executable, "-m", "elmctl"]


def smooth_table(rows=200, seed=0):
    """Inputs a, b, c; the targets y and z, and a class."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.standard_normal((rows, 3)), columns=list("abc"))
    table["y"] = 50 + np.sin(2 * table.a) + table.b * table.c + 0.1 * random.standard_normal(rows)
    table["z"] = table.a**2 - table.b + 0.1 * random.standard_normal(rows)
    table["kind"] = np.where(table.y > 50.8, "high", np.where(table.y < 49.5, "low", "mid"))
    return table


def write_config(
    schedule=({"grow": 10, "repeat": 3},), table=None, target="y", data=None, **sections
):
    """config.yaml and data.csv in the working directory. Spare targets are left out."""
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
    return prepare(load_config(write_config(*arguments, **settings)))


def every_step(experiment, threads=1, choices=None):
    """(step, network) for the whole schedule."""
    found = []
    with Workers(threads) as workers:
        choices = {} if choices is None else choices
        bench = Workbench(experiment.config, experiment.plan, experiment.dataset, workers, choices)
        Runner(
            experiment.config.schedule, bench, lambda s, model: found.append((s, model.network()))
        ).run()
    return found


def outcome(experiment):
    with Workers(1) as workers:
        return run_experiment(experiment, workers)


def summary(folder="runs/001"):
    return json.loads(Path(folder, "summary.json").read_text())


def steps(folder="runs/001"):
    return pd.read_csv(Path(folder, "steps.csv"))


def process(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **options
    )
