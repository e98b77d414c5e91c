"""Independent random streams from one seed, so that no use of chance disturbs another."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The numbers are part of what a seed means: changing one changes users' results."""

    TEST_SPLIT = 1
    VALIDATION_SPLIT = 2
    ANCHORS = 3
    NODES = 4
    PRUNING = 5
    RESAMPLING = 6
    SHUFFLING = 7
    TREES = 8
    RELEVANCE = 9


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))
