"""Small generated series, and shorthand for forecasting them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import elmctl


def autoregressive(length, persistence=0.7, seed=0):
    """Return an AR(1) process with standard normal shocks. A persistence of 1 is a random walk."""
    return lfilter([1], [1, -persistence], np.random.default_rng(seed).standard_normal(length))


def daily_table(days=150, seed=0):
    """Return the columns day, y, rain and price. y is positive, weekly, and follows the price."""
    random = np.random.default_rng([seed, 1])
    price = random.standard_normal(days)
    week = 4 * np.sin(2 * np.pi * np.arange(days) / 7)
    return pd.DataFrame(
        {
            "day": pd.date_range("2020-01-01", periods=days),
            "y": (30 + week - price + autoregressive(days, seed=seed)).round(4),
            "rain": random.standard_normal(days).round(4),
            "price": price.round(4),
        }
    )


def forecast_run(table, forecast, data=None, schedule=({"grow": 12},), **sections):
    """Run a config that forecasts y on a DataFrame, and return the `Run`."""
    data = {"target": "y", **(data or {})}
    config = {"data": data, "forecast": forecast, "schedule": list(schedule), **sections}
    return elmctl.run(config, data=table, threads=1)
