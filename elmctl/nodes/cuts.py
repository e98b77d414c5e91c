"""The places at which trees may split the inputs. Part of what a seed means."""

import numpy as np

from elmctl.arrays import Bools, Floats, Ints

BINS = 64
TAILS = np.array([0.002, 0.005, 0.01])  # further quantiles at each end, where targets run away


class Cuts:
    """Cut i asks whether input `inputs[i]` is above `thresholds[i]`."""

    def __init__(self, rows: Floats) -> None:
        by_input = [_thresholds(column) for column in rows.T]
        self.inputs = np.repeat(np.arange(len(by_input)), list(map(len, by_input)))
        self.thresholds = np.concatenate(by_input)
        # Bytes are far quicker to compare than the numbers themselves.
        self._bins = np.array(list(map(np.searchsorted, by_input, rows.T)), dtype=np.uint8)
        self._places = np.concatenate([np.arange(len(own), dtype=np.uint8) for own in by_input])

    def __len__(self) -> int:
        return len(self.inputs)

    def above(self, cuts: Ints) -> Bools:
        """The (cuts, rows) answers."""
        return self._bins[self.inputs[cuts]] > self._places[cuts, None]


def _thresholds(column: Floats) -> Floats:
    """Halfway between neighbouring values, so that rounding moves no row across one."""
    ordered = np.sort(column)
    values = ordered[np.append(True, ordered[1:] > ordered[:-1])]
    lower = np.arange(len(values) - 1)
    if len(values) > BINS:
        shares = np.concatenate([np.arange(1, BINS) / BINS, TAILS, 1 - TAILS])
        quantiles = ordered[(shares * (len(ordered) - 1)).astype(int)]
        lower = np.unique(np.minimum(np.searchsorted(values, quantiles), lower[-1]))
    return (values[lower] + values[lower + 1]) / 2
