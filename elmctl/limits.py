"""Bounds far above real use, so that a mistake or a hostile file is refused at once."""

CONFIG_BYTES = 1_000_000
NESTING = 20
CONFIG_VALUES = 200_000  # after aliases are expanded
STEPS = 1_000_000
NODES = 100_000  # in the model at one time
NODES_DRAWN = 5_000_000  # over the whole schedule, candidates included
