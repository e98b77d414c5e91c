"""How the Python API tells its caller things: notes go to a logger, and warnings are warnings."""

import logging
import sys
import warnings
from types import FrameType

LOGGER = logging.getLogger("elmctl")


def log_notes(*notes: str) -> None:
    """Log what the command line would print as notes, at level INFO."""
    for note in notes:
        LOGGER.info("%s", note)


def warn_caller(message: str) -> None:
    """Issue a `UserWarning` that points at the line where the user's code called elmctl."""
    frame: FrameType | None = sys._getframe()
    stack_level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("elmctl."):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(message, stacklevel=stack_level)
