"""Reading delimited text, such as CSV, from bytes to columns.

`file` ties the modules together. `charset` decodes the bytes, and `dialect` works out the delimiter
and, with `header`, the column names from the first lines. `blocks` then cuts the text into blocks
of whole rows. A regular block goes through `fast_path`, and any other through `slow_path`.
"""
