"""The cost model of docs/cluster.md against runs on a cluster of this machine's cores.

Bytes are those of the whole loopback interface, so the machine should be otherwise idle.
"""

import json
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from distributed import LocalCluster
from harness import print_table, run_config, write_friedman
from threadpoolctl import threadpool_limits

from elmctl.machine import available_cores

INPUTS, OUTPUTS, STEPS, HELD_OUT = 10, 1, 50, 0.2
ACTIVATION_FLOPS = 500  # a tanh takes as long as this many flops of a matrix product
DRIVER_BYTES = 200e6  # Python, the libraries and a shard on its way


@dataclass(frozen=True)
class Cost:
    rows: int
    nodes: int

    @property
    def flops(self) -> float:
        l, scoring = self.nodes, 2 * HELD_OUT * STEPS * OUTPUTS
        return self.rows * l * ((1 - HELD_OUT) * l + 2 * INPUTS + ACTIVATION_FLOPS + scoring)

    @property
    def bytes_sent(self) -> float:
        row, training = 8 * (INPUTS + OUTPUTS), (1 - HELD_OUT) * self.rows
        shards = max(min(training / 16_384, 256), training * row / 32e6)
        return self.rows * row + shards * 4 * self.nodes * (self.nodes + 256)

    @property
    def driver_bytes(self) -> float:
        return DRIVER_BYTES + 32 * self.nodes**2


def flops_per_second(cores: int) -> float:
    """Of plain matrix products on all cores at once."""
    matrix, rounds = np.ones((1000, 1000)), 50 * cores
    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
        start = time.perf_counter()
        list(pool.map(lambda _: (matrix @ matrix).size, range(rounds)))
    return rounds * 2e9 / (time.perf_counter() - start)


def loopback_bytes() -> int:
    counters = psutil.net_io_counters(pernic=True)
    return (counters.get("lo") or counters["lo0"]).bytes_sent


def checked(cost: Cost, address: str, cores: int, folder: Path) -> list[str]:
    config = {
        "data": {"path": write_friedman(cost.rows, folder).name, "target": "y"},
        "schedule": [{"grow": cost.nodes // STEPS, "to": cost.nodes}],
        "compute": {"memory_limit": "1GB"},
    }
    alone = json.loads(run_config("run", config, folder=folder).output)["total_s"]
    rate, before = flops_per_second(cores), loopback_bytes()
    run = run_config("run", config, "--set", f"compute.scheduler={address}", folder=folder)
    sent = (loopback_bytes() - before) / 2  # to the scheduler, and on from it
    seconds, rate = json.loads(run.output)["total_s"], (rate + flops_per_second(cores)) / 2
    return [
        f"{cost.rows:,}",
        f"{cost.nodes:,}",
        f"{seconds / (cost.flops / rate):.2f}",
        f"{sent / cost.bytes_sent:.2f}",
        f"{run.peak_bytes / cost.driver_bytes:.2f}",
        f"{seconds / alone:.2f}",
        f"{rate / cores / 1e9:.0f}",
    ]


if __name__ == "__main__":
    cores = available_cores()
    with (
        TemporaryDirectory() as scratch,
        LocalCluster(
            n_workers=cores,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.ERROR,
        ) as cluster,
    ):
        costs = [Cost(2_000_000, 250), Cost(2_000_000, 1000), Cost(500_000, 3000)]
        lines = [checked(cost, cluster.scheduler_address, cores, Path(scratch)) for cost in costs]
    header = ["Rows", "Nodes", "Time", "Bytes", "Driver memory", "Time / threads", "Gflop/s a core"]
    print_table(header, lines)
    print_table(
        ["Rows", "Nodes", "Flops", "GB sent", "Driver GB"],
        [
            [
                f"{c.rows:,}",
                f"{c.nodes:,}",
                f"{c.flops:.1e}",
                f"{c.bytes_sent / 1e9:.0f}",
                f"{c.driver_bytes / 1e9:.1f}",
            ]
            for c in (Cost(10**8, 2000), Cost(10**9, 2000), Cost(10**9, 10_000))
        ],
    )
