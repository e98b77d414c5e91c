"""Measure the time and memory of `init --horizon 48` and `run` as a half-hourly history grows."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import ELMCTL, measure, print_table
from scipy.signal import lfilter

HORIZON = 48
# Each case has a number of times and a memory limit, or None for the machine's.
CASES = [(20_000, None), (200_000, None), (200_000, "1GB")]


def load_with_weather(length: int) -> pd.DataFrame:
    """Generate a half-hourly load that follows the clock, the week and a known temperature."""
    random = np.random.default_rng(0)
    times = pd.date_range("2010-01-01", periods=length, freq="30min")
    days = np.arange(length) / 48
    weather, demand_shocks = lfilter([1], [1, -0.99], random.standard_normal((2, length)))
    daily_wave = -np.cos(2 * np.pi * days)
    temperature = 15 - 8 * np.cos(2 * np.pi * days / 365) + 4 * daily_wave + 0.4 * weather
    load = 4000 + 600 * daily_wave - 400 * (times.day_of_week >= 5) + 4 * (temperature - 18) ** 2
    columns = {"time": times, "temperature": temperature, "load": load + 15 * demand_shocks}
    return pd.DataFrame(columns).round({"temperature": 1, "load": 1})


def main() -> None:
    """Print the seconds of each case, also as a multiple of the first, and its peak memory."""
    rows = []
    totals = []
    for length, limit in CASES:
        options = ["--target", "load", "--horizon", HORIZON, "--known", "temperature"]
        if limit:
            options += ["--set", f"compute.memory_limit={limit}"]
        with TemporaryDirectory() as scratch:
            folder = Path(scratch)
            load_with_weather(length).to_csv(folder / "load.csv", index=False)
            init = measure(*ELMCTL, "init", "load.csv", *options, folder=folder)
            run = measure(*ELMCTL, "run", "config.yaml", folder=folder)
        totals.append(init.seconds + run.seconds)
        peak_bytes = max(init.peak_bytes, run.peak_bytes)
        figures = [init.seconds, run.seconds, totals[-1] / totals[0], peak_bytes / 1e9]
        rows.append([f"{length:,}", limit or "", *(f"{figure:.1f}" for figure in figures)])
    print_table(["Times", "Limit", "init, s", "run, s", "Both / first case", "Peak GB"], rows)


if __name__ == "__main__":
    main()
