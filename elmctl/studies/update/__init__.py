"""Taking new rows into a fitted model. `learn.py` has the one function that does so."""
