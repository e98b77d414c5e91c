"""Taking new rows into a saved model."""
