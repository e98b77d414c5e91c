"""Where per-row data is kept: in memory as far as the limit allows, and else in temporary files."""
