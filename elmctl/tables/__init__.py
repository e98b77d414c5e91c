"""From a file to named columns. Nothing here knows what a model is."""
