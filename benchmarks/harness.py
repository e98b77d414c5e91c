"""Tools that the benchmarks share: timing a process or a call, and printing Markdown tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from elmctl.data.synthetic import friedman_csv

# This command starts elmctl with the interpreter that runs the benchmark.
ELMCTL = [sys.executable, "-m", "elmctl"]
# A generated file is written this many rows at a time.
BLOCK_ROWS = 50_000


@dataclass(frozen=True)
class Measurement:
    """What one finished process took.

    Attributes
    ----------
    seconds
        The wall-clock time from its start to its exit.
    processor_seconds
        The user and system time of all its threads.
    peak_bytes
        Its largest resident memory.
    output
        What it wrote to standard output.
    """

    seconds: float
    processor_seconds: float
    peak_bytes: int
    output: str


def measure(*command: object, folder: Path) -> Measurement:
    """Run a command in `folder`, and return its time and memory, start-up and exit included.

    If the command fails, the benchmark exits with the command's error output.
    """
    output_path = folder / "stdout.txt"
    error_path = folder / "stderr.txt"
    with output_path.open("w") as out, error_path.open("w") as err:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} failed:\n{error_path.read_text()}")
    # macOS reports the peak in bytes, and Linux in kibibytes.
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    processor_seconds = usage.ru_utime + usage.ru_stime
    return Measurement(seconds, processor_seconds, peak_bytes, output_path.read_text())


def time_call(function: Callable[..., object], *arguments: object) -> float:
    """Return the wall-clock seconds that one call of `function` takes in this process."""
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def run_config(command: str, config: dict[str, Any], *options: object, folder: Path) -> Measurement:
    """Write `config` into `folder`, and measure the elmctl `command`, such as "run", on it.

    The results replace the subfolder `out`, and the measurement's output is the JSON summary.
    """
    (folder / "config.yaml").write_text(json.dumps(config))
    arguments = [command, "config.yaml", "--out", "out", "--force", "--format", "json", *options]
    return measure(*ELMCTL, *arguments, folder=folder)


def write_friedman(rows: int, folder: Path) -> Path:
    """Return the path of a CSV file of Friedman's regression problem, and write it if need be.

    The file is written in blocks to keep this process small, because the peak memory of a child
    process starts from that of its parent.
    """
    path = folder / f"{rows}.csv"
    if not path.exists():
        with path.open("w") as file:
            for start in range(0, rows, BLOCK_ROWS):
                text = friedman_csv(min(BLOCK_ROWS, rows - start), seed=start)
                if start > 0:  # Only the first block keeps its header line.
                    text = text.split("\n", 1)[1]
                file.write(text)
    return path


def format_median_and_range(ratios: Sequence[float]) -> str:
    """Format the ratios of several rounds as in "1.20 (1.10 to 1.35)". One round has no range."""
    digits = 2 if median(ratios) < 10 else 1
    text = f"{median(ratios):.{digits}f}"
    if len(ratios) > 1:
        text += f" ({min(ratios):.{digits}f} to {max(ratios):.{digits}f})"
    return text


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table, followed by a blank line."""
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n", flush=True)
