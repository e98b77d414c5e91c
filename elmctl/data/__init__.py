"""From a file to a table to encoded rows and splits. The only place that parses CSV."""
