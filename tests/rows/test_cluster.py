"""Real Dask processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Thread
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from support import COMMAND, assert_same_run, outcome, steps, summary, write_config
from support.large import CASES, GROW, case

from elmctl.errors import InputError
from elmctl.progress import watch_progress
from elmctl.studies.backend import start_workers
from elmctl.studies.run import run_experiment

DASK = [sys.executable, "-m", "dask"]


class Processes:
    """A cluster as a user starts it."""

    def __init__(self, folder, stack):
        self._folder, self._stack, file = folder, stack, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        while not file.exists() or not file.read_text().endswith("}"):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.workers = []

    def add_workers(self, count):
        from distributed import Client

        options = ("--nthreads", "1", "--no-nanny", "--memory-limit", "0")
        self.workers += [self._start("worker", self.address, *options) for _ in range(count)]
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.workers), timeout=60)

    def _start(self, *arguments):
        loopback = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
        process = subprocess.Popen(
            [*DASK, *map(str, arguments), *loopback],
            env={**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self._folder)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def run(self, name, **sections):
        trial = case(name, compute={"scheduler": self.address}, **sections)
        with start_workers(trial.config.compute, 1, lambda note: None) as workers:
            return run_experiment(trial, workers)


@contextmanager
def cluster_of(workers, folder):
    with ExitStack() as stack:
        cluster = Processes(folder, stack)
        cluster.add_workers(workers)
        yield cluster


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr("elmctl.rows.cluster.shards.SHARD_ROWS", 600)


def at_the(count, action):
    """Acts when that many shards are done."""
    seen = []

    def watcher(work):
        if work.activity in ("cross-products", "scoring") and not work.has_ended:
            seen.append(work)
            if len(seen) == count:
                action()

    return watch_progress(watcher)


def test_a_cluster_gives_the_local_run_whatever_workers_it_loses(tmp_path, monkeypatch):
    with cluster_of(3, tmp_path) as cluster:
        runs = {name: cluster.run(name) for name in CASES}
        for name, run in runs.items():
            assert run.passes > 0
            assert_same_run(run, outcome(case(name)))
        for name, shards in (("k-fold", 1), ("every step", 12)):  # while rows are sent, and later
            victim = cluster.workers.pop()
            with at_the(shards, victim.kill):
                assert_same_run(cluster.run(name), runs[name], tolerance=0)
            assert victim.poll() is not None

        monkeypatch.setattr("elmctl.rows.cluster.client.FINGERPRINT", "of other code")
        with pytest.raises(InputError, match="Install the same version"):
            cluster.run("hold-out")


def test_a_run_ends_with_the_cause_when_the_cluster_goes(tmp_path, monkeypatch):
    monkeypatch.setattr("elmctl.rows.cluster.client.WORKER_SECONDS", 0.5)
    with cluster_of(1, tmp_path) as cluster:
        with at_the(12, cluster.workers.pop().kill):
            run = cluster.run("hold-out")
        assert "has had no worker" in str(run.failure)
        assert run.steps
        with pytest.raises(InputError, match=f"dask worker {cluster.address}"):
            cluster.run("hold-out")
        cluster.add_workers(1)
        with at_the(2, cluster.scheduler.kill):
            assert "lost the scheduler" in str(cluster.run("hold-out").failure)


def answer_once(server):
    with server.accept()[0] as connection:
        connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")


@pytest.mark.parametrize("port", ["closed", "silent", "of a web server"])
def test_an_unreachable_scheduler_is_reported_before_the_data_is_read(port, elmctl, monkeypatch):
    monkeypatch.setattr("elmctl.rows.cluster.connect.CONNECT_SECONDS", 0.5)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if port != "closed":
            server.listen()
        if port == "of a web server":
            Thread(target=answer_once, args=[server], daemon=True).start()
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        config = write_config(compute={"scheduler": address})
        Path("data.csv").unlink()
        message = elmctl("run", config, code=2).err
    assert f"cannot reach the Dask cluster at {address}" in message
    assert len(message.splitlines()) == 1


def test_a_local_cluster_listens_on_loopback_alone_and_leaves_nothing(elmctl, tmp_path):
    config, scratch = write_config(), tmp_path / "scratch"
    scratch.mkdir()
    elmctl("run", config, "--out", "local")
    os.mkfifo("held.csv")  # the run waits here, with its cluster up
    options = ("--set", "compute.backend=dask", "--set", "data.path=held.csv", "--threads", "2")
    with subprocess.Popen(
        [*COMMAND, "run", config, *options],
        env={**os.environ, "TMPDIR": str(scratch)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as run:
        try:
            first = run.stderr.readline()
            assert "a local Dask cluster: 2 workers" in first
            family = [parent := psutil.Process(run.pid), *parent.children(recursive=True)]
            sockets = [c for one in family for c in one.net_connections() if c.status == "LISTEN"]
            with build_opener(ProxyHandler({})).open(first.split()[-1]) as page:
                dashboard = page.read()
            Path("held.csv").write_text(Path("data.csv").read_text())
            later = run.stderr.readlines()
            assert run.wait() == 0
        finally:
            run.kill()
    assert b"Dask" in dashboard
    assert {connection.laddr.ip for connection in sockets} == {"127.0.0.1"}
    assert all(line.startswith("note: ") for line in later)
    assert steps().val_error.tolist() == pytest.approx(steps("local").val_error.tolist(), rel=1e-8)
    assert summary()["compute"]["backend"] == "dask"
    assert list(scratch.iterdir()) == []
    assert len(family) >= 3  # The run and its two workers.
    alive = psutil.wait_procs(family[1:], timeout=1)[1]
    assert [process for process in alive if process.status() != psutil.STATUS_ZOMBIE] == []


def test_what_a_cluster_cannot_do_is_refused_before_it_starts(elmctl, monkeypatch):
    with pytest.raises(InputError, match=r"pinv works on all rows.*compute.backend: local"):
        case("hold-out", schedule=[GROW], model={"engine": "pinv"}, compute={"backend": "dask"})
    config = write_config(compute={"scheduler": "head-node"})
    assert "an address with a port" in elmctl("validate", config, code=2).err
    monkeypatch.setattr("elmctl.extras.find_spec", lambda name: None)
    config = write_config(compute={"scheduler": "127.0.0.1:8786"})
    assert 'pip install ".[dask]"' in elmctl("run", config, code=2).err
    elmctl("run", config, "--set", "compute.backend=local")
