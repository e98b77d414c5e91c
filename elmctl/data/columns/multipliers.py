"""Deciding what multipliers such as the K of `300K` and the M of `1.5M` do to a column's numbers.

A column that has one multiplier throughout is counted in it, so that `300K` is 300. That is also
right if K stands for kelvin. A column that mixes them is written out in full, so that `300K` is
300,000 beside `1.5M`. A later file is converted to whichever the training file gave.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from elmctl.arrays import Floats
from elmctl.tables.notation import MULTIPLIERS, MULTIPLIERS_OF_AMOUNTS

# In place of a multiplier, this says that a column's numbers are written out in full.
IN_FULL = ""
# Magnitudes that are within this factor of each other are taken to be on the same scale.
SAME_SCALE_FACTOR = 10
# A product that is this close to a whole number, relative to its size, is that number.
_ROUNDING_ERROR = 1e-15


class LearntScale(NamedTuple):
    """What a model knows of the size of one column's numbers.

    Attributes
    ----------
    multiplier
        The multiplier that the model counts in, or `IN_FULL`. It is None if none is recorded.
    unit
        The unit or currency sign of the training column, or "".
    extremes
        The range of the training values, if it is known.
    may_lack_record
        Whether training may have had a multiplier all the same. Earlier releases read `$300K` as
        300, and stored only the $.
    """

    multiplier: str | None
    unit: str
    extremes: tuple[float, float] | None
    may_lack_record: bool

    def suggests_full_numbers(self, largest: float, power: int) -> bool:
        """Return whether a later file's only multiplier must be applied, though training had none.

        `largest` is the magnitude of the file's largest number as it is written, and `power` is the
        multiplier's power of ten. After training on numbers around 250,000, `300K` is 300,000.
        After training on numbers around 280, it is 300.
        """
        if self.extremes is None:
            return False
        low, high = self.extremes
        if self.may_lack_record and largest >= low:
            return False
        magnitude = max(abs(low), abs(high))
        is_nearer = largest * 10 ** (power / 2) < magnitude
        return bool(is_nearer and largest * 10**power <= SAME_SCALE_FACTOR * magnitude)


def powers_of_ten(words: Collection[str], is_amount: bool) -> dict[str, int]:
    """Return the power of ten for each word after a column's numbers, if all are multipliers.

    The result is empty if any word is something else, such as `kg`. `is_amount` says that the
    column is known to hold money or counts, so that `m` is a million and no metre. Billions show
    that too.
    """
    known = MULTIPLIERS | MULTIPLIERS_OF_AMOUNTS if is_amount or "B" in words else MULTIPLIERS
    return {word: known[word] for word in words} if known.keys() >= set(words) else {}


def power_of_ten(multiplier: str) -> int:
    """Return the power of ten of any multiplier, or 0 for `IN_FULL`."""
    return (MULTIPLIERS | MULTIPLIERS_OF_AMOUNTS).get(multiplier, 0)


def shift_decimal_point(values: Floats, places: Floats) -> Floats:
    """Multiply each value by ten to the power of its `places`.

    A plain product would make 1100000.0000000002 of `1.1M`, which a clean file writes as 1100000.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        factors = 10.0 ** np.abs(places)
        shifted = np.where(places < 0, values / factors, values * factors)
        whole = np.rint(shifted)
        is_whole = (places > 0) & np.isclose(shifted, whole, rtol=_ROUNDING_ERROR, atol=0)
    return np.where(is_whole, whole, shifted)
