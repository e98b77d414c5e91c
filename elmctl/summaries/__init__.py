"""Typed records of the JSON that commands store and print: summaries, diagnostics and evaluations.

The fields of a record are the keys of a JSON object, in the order in which they are written.
docs/outputs.md describes them for users. `studies/` computes the figures, and `results/` stores
and reads the records.
"""
