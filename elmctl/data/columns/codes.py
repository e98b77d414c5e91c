"""Telling codes, such as postcodes and customer numbers, from numbers that measure something."""

import numpy as np

from elmctl.arrays import Bools, Floats, Ints
from elmctl.data.columns.kinds import HEAD_ROWS, named_like_codes
from elmctl.storage.paged import Paged

MAX_SAMPLE_ROWS = 2**18
MAX_CODE = 2**53  # Beyond it, a double cannot tell whole numbers apart.
MIN_ROWS_PER_CODE = 2  # on average
# Without a name that suggests codes, the numbers must be this large, and this many times more
# often equal to each other than one apart.
MIN_UNNAMED_CODE = 1000
MIN_LUMPINESS = 4


def are_repeating_codes(name: str, values: Paged, max_categories: int) -> bool:
    """Return whether a column holds more than `max_categories` whole numbers that name things.

    They must repeat, since nothing could be learnt about them otherwise. Either the column's name
    suggests codes, or its values do. The targets play no part, so this cannot flatter validation.
    """
    if not _are_whole(values[:HEAD_ROWS]):
        return False
    sample = values[np.arange(0, len(values), 1 + len(values) // MAX_SAMPLE_ROWS)]
    if not _are_whole(sample):
        return False
    distinct, counts = np.unique(sample[~np.isnan(sample)], return_counts=True)
    if not max_categories < len(distinct) <= counts.sum() / MIN_ROWS_PER_CODE:
        return False
    return named_like_codes(name) or _are_lumpy(distinct.astype(np.int64), counts)


def is_whole(numbers: Floats) -> Bools:
    """Return which of the numbers could be codes. NaN cannot."""
    return (numbers == np.round(numbers)) & (np.abs(numbers) < MAX_CODE)


def _are_whole(numbers: Floats) -> bool:
    return bool((is_whole(numbers) | np.isnan(numbers)).all())


def _are_lumpy(distinct: Ints, counts: Ints) -> bool:
    """Return whether large numbers recur while their neighbours do not, and not through rounding.

    Among measurements, 4711 is about as common as 4712. Among codes, it may be the only one near.
    """
    # The commonest number is often a filler, such as 0.
    others = np.arange(len(counts)) != counts.argmax()
    distinct = distinct[others]
    counts = counts[others]
    is_large = distinct >= MIN_UNNAMED_CODE
    is_round = distinct % 5 == 0
    if 2 * counts[is_large & ~is_round].sum() <= counts.sum() or len(distinct) < 2:
        return False
    gaps = np.diff(distinct)
    are_neighbours = gaps == np.gcd.reduce(gaps)
    neighbouring_pairs = (counts[:-1] * counts[1:])[are_neighbours].sum()
    return bool((counts * (counts - 1)).sum() > MIN_LUMPINESS * neighbouring_pairs)
