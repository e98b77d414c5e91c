"""Time whole schedules against one plain fit and against the peers, each as a whole process."""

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

from harness import ELMCTL, Measurement, format_median_and_range, measure, print_table, run_config

from elmctl.data.synthetic import friedman_csv

HERE = Path(__file__).resolve().parent


@contextmanager
def busy_core() -> Iterator[None]:
    """Keep one core busy with another process while the `with` block runs."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as spinner:
        try:
            yield
        finally:
            spinner.kill()


class Contest:
    """The data files in `folder`, and the timed runs on them, of models of up to `nodes` nodes."""

    def __init__(self, folder: Path, rows: int, nodes: int) -> None:
        self.folder = folder
        self.rows = rows
        self.nodes = nodes
        (folder / "data.csv").write_text(friedman_csv(rows))
        (folder / "tenfold.csv").write_text(friedman_csv(10 * rows))
        self.growth = {"grow": 20, "to": nodes}

    def run_elmctl(self, *options: object, data: str = "data.csv", **settings: Any) -> Measurement:
        """Measure `elmctl run`. It grows by 20 nodes, unless `settings` replace config sections."""
        config = {
            "data": {"path": data, "target": "y"},
            "model": {"ridge": 0.1},
            "schedule": [self.growth],
        }
        return run_config("run", config | settings, *options, folder=self.folder)

    def run_rival(self, name: str) -> Measurement:
        """Measure the named method of rivals.py."""
        return measure(
            sys.executable, HERE / "rivals.py", name, "data.csv", self.nodes, folder=self.folder
        )

    def elmctl_contestants(self) -> dict[str, Callable[[], Measurement]]:
        """Return a function that runs each of elmctl's schedules, by the schedule's name."""
        return {
            "grow by 20": self.run_elmctl,
            "grow by 1": partial(self.run_elmctl, schedule=[{"grow": 1, "to": self.nodes}]),
            "grow by 20, prune by 20 to 100": partial(
                self.run_elmctl, schedule=[self.growth, {"prune": 20, "to": 100}]
            ),
            "grow by 20, 5-fold": partial(self.run_elmctl, validation={"method": "kfold"}),
            "grow by 20, leave-one-out": partial(self.run_elmctl, validation={"method": "loo"}),
        }

    def peer_contestants(self) -> dict[str, tuple[Callable[[], Measurement], str]]:
        """Return a function that runs each installed peer, and the schedule that does its job."""
        peers: dict[str, tuple[Callable[[], Measurement], str]] = {
            "refit at each size": (
                partial(self.run_elmctl, model={"ridge": 0.1, "engine": "refit"}),
                "grow by 20",
            )
        }
        if find_spec("sklearn"):
            peers["scikit-learn Ridge at each size"] = (
                partial(self.run_rival, "ridge-loop"),
                "grow by 20",
            )
        if find_spec("hpelm"):
            peers['hpelm "V"'] = partial(self.run_rival, "hpelm-V"), "grow by 20"
            peers['hpelm "LOO"'] = partial(self.run_rival, "hpelm-LOO"), "grow by 20, leave-one-out"
        return peers

    def compare_schedules(self, rounds: int) -> None:
        """Print each schedule's time in plain fits and its memory, and each peer's slowdown."""
        ours = self.elmctl_contestants()
        peers = self.peer_contestants()
        yardstick = []
        fits = defaultdict(list)
        memory = {}
        slowdowns = defaultdict(list)
        # Any method needs doubles for the hidden outputs and for two square matrices.
        essential_bytes = 8 * (self.rows * self.nodes + 2 * self.nodes**2)
        for _ in range(rounds):
            for name, contestant in ours.items():
                yardstick.append(self.run_rival("one-fit").seconds)
                measured = contestant()
                fits[name].append(measured.seconds / yardstick[-1])
                memory[name] = measured.peak_bytes / essential_bytes
            for name, (contestant, counterpart) in peers.items():
                slowdowns[name].append(contestant().seconds / ours[counterpart]().seconds)
        one_fit = format_median_and_range(yardstick)
        print(f"One fit of {self.nodes} nodes to {self.rows:,} rows: {one_fit} s\n")
        print_table(
            ["Schedule", "Fits", "Memory"],
            [[name, format_median_and_range(fits[name]), f"{memory[name]:.2f}"] for name in ours],
        )
        print_table(
            ["Peer", "Times slower", "Than"],
            [
                [name, format_median_and_range(values), peers[name][1]]
                for name, values in slowdowns.items()
            ],
        )

    def compare_conditions(self, rounds: int) -> None:
        """Print how threads, a busy core and more rows change the time, and the start-up cost."""

        def schedule_seconds(*options: object, **settings: Any) -> float:
            return float(json.loads(self.run_elmctl(*options, **settings).output)["total_s"])

        def fastest_of_three(*command: object) -> float:
            return min(measure(*command, folder=self.folder).seconds for _ in range(3))

        def import_seconds(names: str) -> float:
            return fastest_of_three(sys.executable, "-c", f"import {names}")

        ratios = defaultdict(list)
        example = [*ELMCTL, "run", HERE.parent / "configs/concrete.yaml", "--out", "out", "--force"]
        for _ in range(rounds):
            two_threads = schedule_seconds("--threads", 2)
            ratios["schedule on one thread / on two"].append(
                schedule_seconds("--threads", 1) / two_threads
            )
            with busy_core():
                ratios["beside a busy process / alone"].append(
                    schedule_seconds("--threads", 2) / two_threads
                )
            ratios["ten times the rows / the rows"].append(
                schedule_seconds("--threads", 2, data="tenfold.csv") / two_threads
            )
            ratios["`--help` / importing typer"].append(
                fastest_of_three(*ELMCTL, "--help") / import_seconds("typer")
            )
            ratios["README example / importing numpy, scipy and pandas"].append(
                fastest_of_three(*example) / import_seconds("numpy, scipy.linalg, pandas")
            )
        print_table(
            ["Time", "Ratio"],
            [[name, format_median_and_range(values)] for name, values in ratios.items()],
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=45_000)
    parser.add_argument("--nodes", type=int, default=2000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        contest = Contest(Path(scratch), arguments.rows, arguments.nodes)
        contest.compare_schedules(arguments.rounds)
        contest.compare_conditions(arguments.rounds)
