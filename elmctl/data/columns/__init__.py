"""Deciding what a table's columns hold: numbers, labels, or nothing to learn from.

Start at `column`, which gives each column a role and a first kind. `inputs` and `targets` refine
those with the heuristics in `kinds`. `numbers` and `labels` read the values.
"""
