"""Passes over rows on the workers of a Dask cluster. Its modules need the `dask` extra."""
