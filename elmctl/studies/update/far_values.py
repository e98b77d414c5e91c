"""Finding new values of a series that are too far from their forecasts to be believed.

The limits are those of `far_targets.py`, applied to what the network fits: the corrections to a
simple forecast. Those do not grow with a trend, as the values themselves do.
"""

from dataclasses import replace

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.forecasting.history import History
from elmctl.forecasting.lags import LaggedSeries
from elmctl.metrics.target_mapping import TargetMapping
from elmctl.model.fitted import FittedModel
from elmctl.model.predict import prediction_spans
from elmctl.studies.update.far_targets import (
    MAX_CELLS_NAMED,
    MAX_WIDTHS,
    MIN_ROWS_FOR_UNITS,
    MIN_UNIT_FACTOR,
    FarCell,
    FarTargets,
    TargetJudge,
)
from elmctl.studies.update.new_times import NewTimes
from elmctl.targets.regression import RegressionTargets

# A value is far only if it also leaves its series' earlier range, by this share of that range.
# After a standstill the scale is tiny, and even an ordinary value makes a huge correction.
MIN_EXCURSION = 0.5
# Errors grow with a growing series. So a far value must also miss its forecast by this share of the
# way that the forecast itself has come from the earlier values.
MIN_RELATIVE_MISS = 0.5


def find_far_values(model: FittedModel, extremes: Floats, times: NewTimes) -> FarTargets | None:
    """Return the new values that are wild or in other units, or None if there are none.

    `extremes` are the (2, horizon) least and greatest corrections that the model has learnt.
    """
    assert isinstance(model.targets, RegressionTargets)
    judge = TargetJudge(replace(model.targets, mapping=TargetMapping()), extremes)
    histories = times.histories
    window = max(MIN_ROWS_FOR_UNITS, times.encoding.plan.longest_season)
    jumps = {
        number: _changes_units(histories[number].target, _first_new(times, number), window)
        for number, origins in enumerate(times.origins)
        if len(origins)
    }
    # One of many series may well jump for a real reason.
    in_other_units = sum(jumps.values()) > len(jumps) / 2
    name = times.encoding.layout.target
    cells = []
    for number, has_jumped in jumps.items():
        far = _far_in_series(model, judge, times, number, in_other_units and has_jumped)
        for index, forecast in sorted(far.items()):
            value = histories[number].target[index]
            cells.append(FarCell(times.value_number(number, index), name, value, forecast))
    return FarTargets(cells[:MAX_CELLS_NAMED], len(cells)) if cells else None


def _first_new(times: NewTimes, number: int) -> int:
    """Return the index of the first value of a series that only new origins have as a target."""
    tail = times.series[number]
    if tail.last_origin is None:
        return int(times.origins[number][0]) + 1
    return tail.last_origin + times.encoding.plan.horizon + 1 - tail.history.start


def _far_in_series(
    model: FittedModel, judge: TargetJudge, times: NewTimes, number: int, in_other_units: bool
) -> dict[int, float]:
    """Return the indices of one series' far values, each with the earliest forecast it refutes."""
    encoding = times.encoding
    history = times.series[number].history
    series = LaggedSeries(history, encoding.layout, encoding.plan, encoding.target_mapping)
    first_new = _first_new(times, number)
    earlier_values = history.target[:first_new]
    median = np.nanmedian(earlier_values)
    far: dict[int, float] = {}
    has_wild_errors = False
    for span in prediction_spans(model, len(times.origins[number])):
        origins = times.origins[number][span]
        outputs = model.network.outputs(encoding.standardise(series.inputs(origins)))
        actual = series.actual(origins)
        indices = origins[:, None] + np.arange(1, encoding.plan.horizon + 1)
        is_wild = judge.is_wild(series.targets(origins), outputs)
        has_wild_errors |= bool(is_wild.any())
        is_far = is_wild & _is_outside(actual, earlier_values, MIN_EXCURSION)
        # After a wild value it is the forecasts that are far, and the next values are not to blame.
        forecasts = series.decode(origins, outputs)
        forecast_distances = np.abs(forecasts - median)
        is_far &= np.abs(actual - median) > forecast_distances
        is_far &= np.abs(actual - forecasts) > MIN_RELATIVE_MISS * forecast_distances
        if in_other_units:
            is_far |= (origins < first_new)[:, None] & ~np.isnan(actual)
        is_far &= indices >= first_new
        pairs = zip(indices[is_far].tolist(), forecasts[is_far].tolist(), strict=True)
        for index, forecast in pairs:
            far.setdefault(index, forecast)
    if has_wild_errors and not far:
        return _far_input(history, times.seen.get(history.name))
    return far


def _far_input(history: History, seen: History | None) -> dict[int, float]:
    """Return the index of a lone wild value that the model has not `seen`, with the median.

    This finds one that nothing forecasts, such as the first after a long gap, or a changed old one.
    """
    median = float(np.nanmedian(history.target))
    index = int(np.nanargmax(np.abs(history.target - median)))
    value = history.target[index : index + 1]
    is_seen = seen is not None and value[0] in seen.target
    if is_seen or not _is_outside(value, np.delete(history.target, index), MAX_WIDTHS)[0]:
        return {}
    return {index: median}


def _is_outside(values: Floats, others: Floats, widths: float) -> Bools:
    """Return whether each value lies outside the range of the others, by so many of its widths."""
    least = np.nanmin(others)
    greatest = np.nanmax(others)
    margin = widths * (greatest - least)
    return (values < least - margin) | (values > greatest + margin)


def _changes_units(values: Floats, first_new: int, window: int) -> bool:
    """Whether the sizes of the first new values are on another scale than those just before."""
    sizes = np.abs(values)
    before = sizes[:first_new][sizes[:first_new] > 0][-window:]
    after = sizes[first_new:][sizes[first_new:] > 0][:window]
    if min(len(before), len(after)) < MIN_ROWS_FOR_UNITS:
        return False
    smaller, larger = sorted([before, after], key=lambda each: float(np.median(each)))
    are_apart = smaller.max() < larger.min()
    return bool(are_apart and np.median(larger) > MIN_UNIT_FACTOR * np.median(smaller))
