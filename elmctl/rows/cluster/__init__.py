"""The same passes over rows, on the workers of a Dask cluster. Needs Dask."""
