"""A module per command: arguments in, exit code out.

Heavy imports stand inside the commands, so that --help and --version answer at once.
"""
