"""Intervals around a prediction: split conformal, on residuals that are divided by their spread."""

from bisect import bisect_left
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from elmctl.arrays import Floats
from elmctl.data.encoding import Stored

MOST_BINS, FEWEST_IN_A_BIN = 8, 40
MOST_LEVELS = 200  # and as many again for the largest residuals


class Intervals(Stored):
    """For one target. The spread runs straight from knot to knot, and is level beyond them."""

    knots: tuple[float, ...] = Field(min_length=1)  # predictions
    spreads: tuple[float, ...]
    levels: tuple[float, ...] = Field(min_length=1)  # shares of new rows, ascending
    multiples: tuple[float, ...]  # of the spread, that cover those

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        if (len(self.knots), len(self.levels)) != (len(self.spreads), len(self.multiples)):
            raise ValueError("the lengths differ")
        return self

    def reach(self, predicted: Floats, coverage: float) -> Floats:
        """To either side. The coverage is at most the last level."""
        multiple = self.multiples[bisect_left(self.levels, coverage)]
        return multiple * np.interp(predicted, self.knots, self.spreads)


def fit_intervals(predicted: Floats, actual: Floats) -> Intervals:
    """From held-out predictions. The k-th of n residuals covers k / (n + 1) of new rows."""
    sizes, rows = np.abs(actual - predicted), len(actual)
    knots, spreads = _spread(predicted, sizes)
    multiples = np.sort(sizes / np.interp(predicted, knots, spreads))
    evenly = np.linspace(0, rows - 1, MOST_LEVELS).round().astype(int)
    ranks = np.union1d(evenly, np.arange(rows)[-MOST_LEVELS:])
    return Intervals(
        knots=tuple(knots),
        spreads=tuple(spreads),
        levels=tuple((ranks + 1) / (rows + 1)),
        multiples=tuple(multiples[ranks]),
    )


def _spread(predicted: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The mean size in bins of predictions, drawn together as far as chance explains it."""
    count, usual = min(MOST_BINS, len(sizes) // FEWEST_IN_A_BIN), float(sizes.mean())
    bins = np.array_split(np.argsort(predicted, kind="stable"), max(count, 1))
    knots = np.array([np.median(predicted[own]) for own in bins])
    if count < 2 or not usual or not knots[0] < knots[-1]:
        return knots[:1], np.array([usual or 1.0])
    means = np.array([max(sizes[own].mean(), usual / 100) for own in bins])
    noise = np.mean([sizes[own].var() / len(own) for own in bins] / means**2)
    logs = np.log(means)
    kept = max(0.0, 1 - 2 * noise / max(logs.var(ddof=1), 1e-12))
    spreads = np.exp(logs.mean() + kept * (logs - logs.mean()))
    # Errors that grow towards an end go on growing, as far as predictions were seen.
    slope = (spreads[-1] - spreads[0]) / (knots[-1] - knots[0])
    ends = np.array([predicted.min(), predicted.max()])
    beyond = spreads[[0, -1]] + np.maximum(slope * (ends - knots[[0, -1]]), 0)
    return np.r_[ends[0], knots, ends[1]], np.r_[beyond[0], spreads, beyond[1]]
