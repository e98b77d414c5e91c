"""Deciding which rows train, validate and test.

Start at `division`. It asks one of the `dealers` to assign the table's rows, and they apply the
algorithms in `splitters`. `duplicates` and `leaks` guard against splits that flatter the error, and
`last_value` gives the baseline for a split in time order.
"""
