"""Keeping one extreme value from throwing a forecast of logarithms far off.

A model is about linear in the logarithms, so one reading near 0 could multiply its forecast by
thousands. Such a value is softened where it serves as an input, and never where it is scored. No
result depends on a later value.
"""

import numpy as np

from elmctl.arrays import Bools, Floats
from elmctl.metrics.target_mapping import TargetMapping

LOG_CUSHION = float(np.log(2))  # A softened value is half or twice the one that it is judged by.
LOG_WILD_RECORD = float(np.log(10))  # A record is wild if it beats the last one tenfold,
MIN_VALUES_BEFORE_RECORD = 20  # and follows at least this many values.


def cushioned_logarithms(target: Floats, mapping: TargetMapping) -> Floats:
    """Return a series' logarithms with its extreme values softened. Gaps stay NaN."""
    logarithms = mapping.forward(target)
    is_present = ~np.isnan(target)
    values = _with_slower_falls(logarithms[is_present], target[is_present] > 0, mapping)
    # A series with zeros, which has a shift, may well be intermittent and leap by nature.
    logarithms[is_present] = values if mapping.log_shifts[0] else _without_wild_records(values)
    return logarithms


def _with_slower_falls(logarithms: Floats, is_positive: Bools, mapping: TargetMapping) -> Floats:
    """Below the least training value, let a series fall by at most half from one time to the next.

    A small or fading series is thus followed. A value that has no logarithm does not fall further.
    """
    result = logarithms.copy()
    least = float(np.log(mapping.log_minima[0]))
    for index in (1 + np.flatnonzero(logarithms[1:] <= least)).tolist():
        before = result[index - 1]
        if is_positive[index]:
            result[index] = max(result[index], min(least, before - LOG_CUSHION))
        else:
            result[index] = min(least, before)
    return result


def _without_wild_records(logarithms: Floats) -> Floats:
    """Soften each value that lies far beyond all before it. A second one like it is believed."""
    result = logarithms.copy()
    first = MIN_VALUES_BEFORE_RECORD
    lowest = np.minimum.accumulate(logarithms)[first - 1 : -1]
    highest = np.maximum.accumulate(logarithms)[first - 1 : -1]
    later = result[first:]
    np.copyto(later, lowest - LOG_CUSHION, where=later < lowest - LOG_WILD_RECORD)
    np.copyto(later, highest + LOG_CUSHION, where=later > highest + LOG_WILD_RECORD)
    return result
