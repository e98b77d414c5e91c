"""Workbooks: .xlsx, .xlsb, .xls and .ods. `file` reads what `convert` makes of a sheet."""
