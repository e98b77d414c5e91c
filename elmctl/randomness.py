"""Independent random streams from one seed, so that drawing from one never shifts another."""

from enum import IntEnum

import numpy as np


class RandomStream(IntEnum):
    """The purposes for which random numbers are drawn. Each has an independent stream.

    The values are part of what a seed means: changing one changes users' results.
    """

    TEST_SPLIT = 1
    VALIDATION_SPLIT = 2
    ANCHORS = 3
    NODES = 4
    PRUNING = 5
    RESAMPLING = 6
    SHUFFLING = 7
    TREES = 8
    RELEVANCE = 9
    LARGE_SAMPLE = 20
    TRAINED_NODES = 21


def seeded_generator(seed: int, stream: RandomStream, index: int = 0) -> np.random.Generator:
    """Return a new random generator, which gives the same numbers for the same arguments.

    Parameters
    ----------
    seed
        The seed of the run.
    stream
        The purpose of the random numbers.
    index
        A number that selects one of many independent generators for the same purpose.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))
