"""Reading files and DataFrames into named columns. Nothing here knows what a model is."""
