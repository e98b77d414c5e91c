"""Running whole processes, and printing what they took as Markdown."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from elmctl.data.synthetic import friedman_csv

ELMCTL = [sys.executable, "-m", "elmctl"]


@dataclass(frozen=True)
class Measured:
    seconds: float
    processor_seconds: float
    peak_bytes: int
    output: str


def measure(*command: object, folder: Path) -> Measured:
    """Start-up and exit included."""
    log, errors = folder / "stdout.txt", folder / "stderr.txt"
    with log.open("w") as out, errors.open("w") as err:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} failed:\n{errors.read_text()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Measured(seconds, usage.ru_utime + usage.ru_stime, peak_bytes, log.read_text())


def run_config(command: str, config: dict[str, Any], *options: object, folder: Path) -> Measured:
    (folder / "config.yaml").write_text(json.dumps(config))
    arguments = [command, "config.yaml", "--out", "out", "--force", "--format", "json", *options]
    return measure(*ELMCTL, *arguments, folder=folder)


def write_friedman(rows: int, folder: Path) -> Path:
    """In blocks, since a child's peak memory starts from this process's."""
    path = folder / f"{rows}.csv"
    if not path.exists():
        with path.open("w") as file:
            for start in range(0, rows, 50_000):
                text = friedman_csv(min(50_000, rows - start), seed=start)
                file.write(text.split("\n", 1)[1] if start else text)
    return path


def with_range(ratios: Sequence[float]) -> str:
    """The median, and the least and greatest of the rounds."""
    digits = 2 if median(ratios) < 10 else 1
    spread = f" ({min(ratios):.{digits}f} to {max(ratios):.{digits}f})" if ratios[1:] else ""
    return f"{median(ratios):.{digits}f}{spread}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n", flush=True)
