"""Optional dependencies."""

from importlib.util import find_spec

from elmctl.errors import InputError


class MissingExtra(InputError, ImportError):
    pass


def require_extra(extra: str, module: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise MissingExtra(
            f"{purpose} needs the {extra} extra. "
            f'In the elmctl folder, run: pip install ".[{extra}]"'
        )
