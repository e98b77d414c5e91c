"""The limits that the machine sets."""

import sys

import pytest
from support import run_in_subprocess, summary, write_config

from elmctl import machine


@pytest.mark.parametrize(
    ("own", "limits", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/jobs/7", {"jobs/cpu.max": "10000 100000", "jobs/7/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_a_containers_cpu_quota_bounds_the_cores(own, limits, cores, container, monkeypatch):
    container(own, limits)
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(64), raising=False)
    assert machine.available_cores.__wrapped__() == cores


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_too_few_addresses_are_refused_and_the_advised_limit_works():
    import resource

    def run(kilobytes):
        limit = (1024 * kilobytes,) * 2
        arguments = "run", write_config([{"grow": 300}, {"tune": "ridge"}]), "--threads", 8
        return run_in_subprocess(
            *arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit)
        )

    for kilobytes in (100_000, 275_000, 300_000):
        refused = run(kilobytes)
        assert (refused.returncode, refused.stderr.count(b"\n")) == (2, 1)
    assert run(int(refused.stderr.split(b"Raise it to ")[1].split()[0])).returncode == 0
    assert summary()["threads"] == 1
