"""Upper limits far above real use, so that a mistake or a hostile file is refused at once."""

# A config file may have this many bytes.
MAX_CONFIG_BYTES = 1_000_000
# Lists and mappings in a config may be nested this many levels deep.
MAX_NESTING = 20
# A config may hold this many values after its YAML aliases are expanded.
MAX_CONFIG_VALUES = 200_000
# A schedule may have this many steps.
MAX_STEPS = 1_000_000
# A model may have this many hidden nodes at one time.
MAX_NODES = 100_000
# A whole schedule may draw this many nodes, counting the candidates that it does not keep.
MAX_NODES_DRAWN = 5_000_000
