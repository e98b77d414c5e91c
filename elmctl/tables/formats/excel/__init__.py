"""Workbooks: .xlsx, .xlsb, .xls and .ods.

`convert` is a separate program that turns one sheet into CSV, and `file` runs it and reads that.
On the way, `merges` and `stacked_header` spell out what merged cells stand for.
"""
