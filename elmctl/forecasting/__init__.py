"""Forecasting: the stage that turns a table of series into the rows of an ordinary regression.

An *origin* is a time from which a forecast is made. Each origin gives one row. Its inputs are what
is known at the origin, and its outputs are the next `horizon` values of the series.

`reading.py` puts a table on a regular time grid, as a `History` for each series. `lags.py` turns a
history into inputs, and `dataset.py` splits the origins forward in time for a run.
"""
