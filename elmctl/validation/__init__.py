"""Measures the error of a model on rows that it did not learn from."""
