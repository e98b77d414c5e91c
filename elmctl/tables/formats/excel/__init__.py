"""Workbooks: .xlsx, .xlsb, .xls and .ods.

`convert` is a separate program that turns one sheet into CSV, and `file` runs it and reads that.
"""
