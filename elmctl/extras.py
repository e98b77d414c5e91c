"""A check that an optional dependency is installed."""

from importlib.util import find_spec

from elmctl.errors import InputError


class MissingExtra(InputError, ImportError):
    """A feature needs an optional dependency that is not installed."""


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Check that an optional dependency is installed, without importing it.

    Parameters
    ----------
    extra
        The name of the pip extra that installs the dependency, such as "scikit-learn".
    module
        The name under which the dependency is imported, such as "sklearn".
    purpose
        The feature that needs the dependency. The error message starts with these words.

    Raises
    ------
    MissingExtra
        If the module cannot be found. The message gives the command that installs it.
    """
    if find_spec(module) is None:
        raise MissingExtra(
            f"{purpose} needs the {extra} extra. "
            f'In the elmctl folder, run: pip install ".[{extra}]"'
        )
