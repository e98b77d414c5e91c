"""The typed config that every run starts from, and how it is read from YAML or from Python.

Both sources first become a tree of `Node`s, in which each value knows where the user gave it.
Overrides are applied to that tree, and it is then checked against the schema.
"""
