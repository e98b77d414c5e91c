"""The failures that a user can act on, and the exit codes of the command line."""

# The command did its work, but the result missed a check or a tolerance.
CHECK_FAILED = 1
# Shells report a process that a signal ended as 128 plus the signal's number. These two codes
# follow that convention, for Ctrl-C (SIGINT) and for a closed pipe (SIGPIPE).
INTERRUPTED = 130
CLOSED_PIPE = 141


class ElmctlError(Exception):
    """The base class of the errors that elmctl raises on purpose.

    Catch it to handle `InputError` and `NumericalError` together. It is raised directly when the
    environment fails, for example when a disk is full or a cluster is lost.

    The message names the cause and a remedy, and is fit to show to a user. The command line prints
    it without a traceback.

    Attributes
    ----------
    exit_code
        The status with which the command line exits on this error: 2 for an `InputError`, and 3
        for any other.
    """

    exit_code = 3


class InputError(ElmctlError, ValueError):
    """An argument, a config, the data or a model file cannot be used as it is.

    Examples are an unknown config key, a missing file, a row with too few cells and a target column
    that does not exist. The message says what to change and, where possible, names the file and the
    line.

    This is also a `ValueError`, which is what scikit-learn and similar callers expect for bad
    input. The command line exits with status 2.
    """

    exit_code = 2


class NumericalError(ElmctlError, ArithmeticError):
    """Double precision cannot give a trustworthy answer to the problem as posed.

    The input is valid, but the computation breaks down: for example, the normal equations are too
    ill-conditioned for the chosen ridge, or a huge value in the data makes a sum overflow. elmctl
    raises this error instead of returning wrong weights. The message suggests a remedy, such as a
    larger ridge.

    This is also an `ArithmeticError`. The command line exits with status 3.
    """

    exit_code = 3


class ClosedPipe(Exception):
    """The program that reads our output has stopped reading, as `head` does.

    This is not an `ElmctlError`, because the user needs no message about it.
    """
