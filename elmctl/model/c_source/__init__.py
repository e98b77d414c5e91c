"""A fitted model as one C99 source file, from the table's cells to its predictions."""
