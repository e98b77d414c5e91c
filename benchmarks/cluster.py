"""Check the cost model of docs/cluster.md against runs on a cluster of this machine's cores.

The bytes counted are those of the whole loopback interface, so the machine should be otherwise
idle.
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

INPUTS = 10
OUTPUTS = 1
STEPS = 50
HELD_OUT_SHARE = 0.2
# A tanh takes as long as this many flops of a matrix product.
ACTIVATION_FLOPS = 500
# The driver needs this much for Python, the libraries and one shard that is being sent.
DRIVER_BYTES = 200e6


@dataclass(frozen=True)
class Cost:
    """What the cost model predicts for growing to `nodes` nodes on `rows` rows in `STEPS` steps."""

    rows: int
    nodes: int

    @property
    def flops(self) -> float:
        """The floating-point operations of all workers together."""
        cross_products = (1 - HELD_OUT_SHARE) * self.nodes
        scoring = 2 * HELD_OUT_SHARE * STEPS * OUTPUTS
        return self.rows * self.nodes * (cross_products + 2 * INPUTS + ACTIVATION_FLOPS + scoring)

    @property
    def bytes_sent(self) -> float:
        """The traffic of sending every row out, and the cross-products of every shard back."""
        row_bytes = 8 * (INPUTS + OUTPUTS)
        training_rows = (1 - HELD_OUT_SHARE) * self.rows
        # Shards have 16,384 rows until there are 256 of them, and then grow to at most 32 MB.
        shards = max(min(training_rows / 16_384, 256), training_rows * row_bytes / 32e6)
        return self.rows * row_bytes + shards * 4 * self.nodes * (self.nodes + 256)

    @property
    def driver_bytes(self) -> float:
        """The peak memory of the process that starts the run."""
        return DRIVER_BYTES + 32 * self.nodes**2


def flops_per_second(cores: int) -> float:
    """Measure the speed of plain matrix products on all cores at once."""
    matrix = np.ones((1000, 1000))
    rounds = 50 * cores
    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
        start = time.perf_counter()
        list(pool.map(lambda _: (matrix @ matrix).size, range(rounds)))
    return rounds * 2e9 / (time.perf_counter() - start)


def loopback_bytes() -> int:
    """Return the running total of bytes that this machine has sent over loopback."""
    counters = psutil.net_io_counters(pernic=True)
    return (counters.get("lo") or counters["lo0"]).bytes_sent


def compare_with_model(cost: Cost, address: str, cores: int, folder: Path) -> list[str]:
    """Run one job locally and on the cluster at `address`, and return its row of the table.

    The row has the job's size; the time, traffic and driver memory as multiples of the predicted
    ones; the time as a multiple of the local run's; and the Gflop/s of one core.
    """
    config = {
        "data": {"path": write_friedman(cost.rows, folder).name, "target": "y"},
        "schedule": [{"grow": cost.nodes // STEPS, "to": cost.nodes}],
        "compute": {"memory_limit": "1GB"},
    }
    local_seconds = json.loads(run_config("run", config, folder=folder).output)["total_s"]
    rate_before = flops_per_second(cores)
    bytes_before = loopback_bytes()
    run = run_config("run", config, "--set", f"compute.scheduler={address}", folder=folder)
    # Each byte crosses the interface twice: to the scheduler, and on from it.
    sent = (loopback_bytes() - bytes_before) / 2
    seconds = json.loads(run.output)["total_s"]
    rate = (rate_before + flops_per_second(cores)) / 2
    return [
        f"{cost.rows:,}",
        f"{cost.nodes:,}",
        f"{seconds / (cost.flops / rate):.2f}",
        f"{sent / cost.bytes_sent:.2f}",
        f"{run.peak_bytes / cost.driver_bytes:.2f}",
        f"{seconds / local_seconds:.2f}",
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
        lines = [
            compare_with_model(cost, cluster.scheduler_address, cores, Path(scratch))
            for cost in costs
        ]
    header = ["Rows", "Nodes", "Time", "Bytes", "Driver memory", "Time / threads", "Gflop/s a core"]
    print_table(header, lines)
    print_table(
        ["Rows", "Nodes", "Flops", "GB sent", "Driver GB"],
        [
            [
                f"{cost.rows:,}",
                f"{cost.nodes:,}",
                f"{cost.flops:.1e}",
                f"{cost.bytes_sent / 1e9:.0f}",
                f"{cost.driver_bytes / 1e9:.1f}",
            ]
            for cost in (Cost(10**8, 2000), Cost(10**9, 2000), Cost(10**9, 10_000))
        ],
    )
