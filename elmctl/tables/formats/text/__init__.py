"""Delimited text, from bytes to rows. `file` ties the other modules together."""
