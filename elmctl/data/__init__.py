"""From a table to the model's inputs: column kinds, targets, encoding and splits."""
