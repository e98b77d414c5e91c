"""Whole jobs, from a config to an outcome: run, compare and sweep. Nothing prints."""
