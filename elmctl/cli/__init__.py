"""The command line, with a module for each command.

`app.py` registers the commands and turns errors into exit codes. `options.py`, `stored_runs.py` and
`exits.py` hold what several commands share.

A command is a function whose docstring and annotations Typer shows as its --help. Anything that
needs numpy or pydantic is imported inside the functions, so that --help and --version answer at
once.
"""
