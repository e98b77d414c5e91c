"""Splits that are made block by block."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from elmctl.data.splits import splitters


@given(st.lists(st.integers(0, 3), min_size=10, max_size=200), st.integers(1, 60))
def test_splits_in_blocks_keep_the_counts_of_a_split_at_once(classes, block):
    classes = np.array(classes)
    sizes = np.bincount(classes)

    def counts(make, argument, rows):
        split = make(argument, "random", sizes, np.random.default_rng(0))
        parts = np.concatenate([split(classes[s : s + rows]) for s in range(0, len(classes), rows)])
        return np.bincount(4 * parts + classes).tolist()

    for make, argument in ((splitters.hold_out_splitter, 0.3), (splitters.fold_splitter, 4)):
        assert counts(make, argument, block) == counts(make, argument, len(classes))
