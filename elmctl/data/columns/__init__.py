"""What a table's columns hold: numbers, labels, or nothing to learn from."""
