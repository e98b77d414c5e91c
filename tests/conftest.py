import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import smooth_table, write_config
from threadpoolctl import threadpool_limits

from elmctl import machine
from elmctl.cli.app import BLAS_THREAD_VARIABLES, main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def single_threaded_blas():
    """The oracles' matrices are small, and test processes run side by side."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def no_sweep_helpers(monkeypatch):
    """A sweep's helper processes would start on a slow machine, and escape a test's patches."""
    monkeypatch.setattr("elmctl.studies.sweep.parallel.START_DELAY_SECONDS", 3600)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small_chunks(monkeypatch):
    """A function after which a table of a few rows takes the ways of a huge one."""

    def shrink(size=150):
        monkeypatch.setattr("elmctl.tables.byte_stream.BLOCK_BYTES", size)
        monkeypatch.setattr("elmctl.tables.formats.text.file.CHUNK_BYTES", size)
        monkeypatch.setattr("elmctl.tables.formats.text.file.CHUNK_BYTES_PER_COLUMN", 0)
        monkeypatch.setattr("elmctl.storage.budget.MemoryBudget.store_bytes", 0)

    return shrink


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def elmctl(capsys, monkeypatch):
    """Runs the command line in this process, and checks its exit code."""
    monkeypatch.setenv("ELMCTL_DEBUG", "1")
    for variable in BLAS_THREAD_VARIABLES:
        monkeypatch.setenv(variable, "1")
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["elmctl", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        finished = Finished(stop.value.code, *capsys.readouterr())
        assert finished.code == code, finished.err
        return finished

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def table(elmctl):
    """A table with a text input, and its run in runs/001."""
    table = smooth_table().round(6)
    elmctl("run", write_config(table=table, target=["y", "z"]))
    return table


@pytest.fixture
def container(monkeypatch):
    """A function that puts the process into mock control groups."""

    def enter(own, limits):
        for name, text in {"own": own, **limits}.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text + "\n")
        monkeypatch.setattr(machine, "_CGROUPS", Path())
        monkeypatch.setattr(machine, "_OWN_CGROUPS", Path("own"))

    return enter
