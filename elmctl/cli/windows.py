"""Expanding `~` and patterns in the arguments on Windows, whose shells leave that to programs.

Typer would replace every pattern by its matches, even a quoted one. A table in several files is
named by one pattern, though, which must reach the command whole.
"""

import glob
import os
from collections.abc import Sequence

from elmctl.globs import is_pattern

# These commands take several folders or configs, as in `elmctl report runs/*`.
_COMMANDS_WITH_SEVERAL_PATHS = ("diff", "report", "sweep")


def expand_arguments(arguments: Sequence[str]) -> list[str]:
    """Return a command's name and arguments, with `~`, variables and patterns expanded.

    A pattern with several matches is expanded only for a command that takes several paths.
    """
    takes_several_paths = bool(arguments) and arguments[0] in _COMMANDS_WITH_SEVERAL_PATHS
    expanded = []
    for written in arguments:
        argument = os.path.expandvars(os.path.expanduser(written))  # noqa: PTH111
        matches = []
        if is_pattern(argument):
            matches = sorted(glob.glob(argument, recursive=True))  # noqa: PTH207
        if len(matches) == 1 or (matches and takes_several_paths):
            expanded += matches
        else:
            expanded.append(argument)
    return expanded
