"""What `init` writes: a validation that suits the table, and an ordinary schedule."""
