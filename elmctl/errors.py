"""The failures that a user can act on. Each message names the cause and a remedy."""


class ElmctlError(Exception):
    """Shown without a traceback; the process ends with `exit_code`."""

    exit_code = 3


class InputError(ElmctlError, ValueError):
    """Bad usage, config, data or model file."""

    exit_code = 2


class NumericalError(ElmctlError, ArithmeticError):
    """Double precision cannot give a trustworthy answer to the problem as posed."""

    exit_code = 3


class ClosedPipe(Exception):
    """Whoever read standard output has stopped, as `head` does. That needs no message."""


CHECK_FAILED = 1
INTERRUPTED = 130
CLOSED_PIPE = 141
