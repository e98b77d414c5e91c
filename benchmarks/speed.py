"""Whole schedules against one plain fit and against the peers, process against process."""

import argparse
import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from harness import ELMCTL, Measured, measure, print_table, run_config, with_range

from elmctl.data.synthetic import friedman_csv

HERE = Path(__file__).resolve().parent


@contextmanager
def busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as spinner:
        try:
            yield
        finally:
            spinner.kill()


class Contest:
    def __init__(self, folder: Path, rows: int, nodes: int) -> None:
        self.folder, self.rows, self.nodes = folder, rows, nodes
        (folder / "data.csv").write_text(friedman_csv(rows))
        (folder / "tenfold.csv").write_text(friedman_csv(10 * rows))
        self.growth = {"grow": 20, "to": nodes}

    def elmctl(self, *options: object, data: str = "data.csv", **settings: Any) -> Measured:
        config = {
            "data": {"path": data, "target": "y"},
            "model": {"ridge": 0.1},
            "schedule": [self.growth],
        }
        return run_config("run", config | settings, *options, folder=self.folder)

    def rival(self, name: str) -> Measured:
        return measure(
            sys.executable, HERE / "rivals.py", name, "data.csv", self.nodes, folder=self.folder
        )

    def schedules(self, rounds: int) -> None:
        ours: dict[str, Callable[[], Measured]] = {
            "grow by 20": self.elmctl,
            "grow by 1": partial(self.elmctl, schedule=[{"grow": 1, "to": self.nodes}]),
            "grow by 20, prune by 20 to 100": partial(
                self.elmctl, schedule=[self.growth, {"prune": 20, "to": 100}]
            ),
            "grow by 20, 5-fold": partial(self.elmctl, validation={"method": "kfold"}),
            "grow by 20, leave-one-out": partial(self.elmctl, validation={"method": "loo"}),
        }
        peers: dict[str, tuple[Callable[[], Measured], str]] = {
            "refit at each size": (
                partial(self.elmctl, model={"ridge": 0.1, "engine": "refit"}),
                "grow by 20",
            )
        }
        if find_spec("sklearn"):
            peers["scikit-learn Ridge at each size"] = (
                partial(self.rival, "ridge-loop"),
                "grow by 20",
            )
        if find_spec("hpelm"):
            peers['hpelm "V"'] = partial(self.rival, "hpelm-V"), "grow by 20"
            peers['hpelm "LOO"'] = partial(self.rival, "hpelm-LOO"), "grow by 20, leave-one-out"

        fits, memory, slowdowns, yardstick = defaultdict(list), {}, defaultdict(list), []
        essential = 8 * (self.rows * self.nodes + 2 * self.nodes**2)
        for _ in range(rounds):
            for name, contestant in ours.items():
                yardstick.append(self.rival("one-fit").seconds)
                fits[name].append((measured := contestant()).seconds / yardstick[-1])
                memory[name] = measured.peak_bytes / essential
            for name, (contestant, equal) in peers.items():
                slowdowns[name].append(contestant().seconds / ours[equal]().seconds)
        print(f"One fit of {self.nodes} nodes to {self.rows:,} rows: {with_range(yardstick)} s\n")
        print_table(
            ["Schedule", "Fits", "Memory"],
            [[name, with_range(fits[name]), f"{memory[name]:.2f}"] for name in ours],
        )
        print_table(
            ["Peer", "Times slower", "Than"],
            [[name, with_range(own), peers[name][1]] for name, own in slowdowns.items()],
        )

    def scaling(self, rounds: int) -> None:
        def seconds(*options: object, **settings: Any) -> float:
            return float(json.loads(self.elmctl(*options, **settings).output)["total_s"])

        def started(*command: object) -> float:
            return min(measure(*command, folder=self.folder).seconds for _ in range(3))

        def imports(names: str) -> float:
            return started(sys.executable, "-c", f"import {names}")

        ratios = defaultdict(list)
        example = [*ELMCTL, "run", HERE.parent / "configs/concrete.yaml", "--out", "out", "--force"]
        for _ in range(rounds):
            two = seconds("--threads", 2)
            ratios["schedule on one thread / on two"].append(seconds("--threads", 1) / two)
            with busy_core():
                ratios["beside a busy process / alone"].append(seconds("--threads", 2) / two)
            ratios["ten times the rows / the rows"].append(
                seconds("--threads", 2, data="tenfold.csv") / two
            )
            ratios["`--help` / importing typer"].append(
                started(*ELMCTL, "--help") / imports("typer")
            )
            ratios["README example / importing numpy, scipy and pandas"].append(
                started(*example) / imports("numpy, scipy.linalg, pandas")
            )
        print_table(["Time", "Ratio"], [[name, with_range(own)] for name, own in ratios.items()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=45_000)
    parser.add_argument("--nodes", type=int, default=2000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        contest = Contest(Path(scratch), arguments.rows, arguments.nodes)
        contest.schedules(arguments.rounds)
        contest.scaling(arguments.rounds)
