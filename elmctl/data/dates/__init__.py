"""Dates and times: reading them, ordering the rows by them, and making model inputs of them.

`styles` parses cells, and `column` chooses how to read a whole column. `calendar` and `trend` make
the inputs, and `order` finds out whether the rows are a time series. `strays` finds
wrong dates, `zones` the time zone, and `later` reads the dates of a file for a fitted model.
"""
