"""The checks that a folder must pass before --resume goes on in it."""

from collections.abc import Mapping
from pathlib import Path

from elmctl.config.resolved import changed_settings
from elmctl.config.schema import Config
from elmctl.errors import InputError
from elmctl.files import format_path
from elmctl.results.folder import CONFIG, UNFINISHED, read_outline
from elmctl.results.stored import StoredResult
from elmctl.text import listed

# Config keys with these prefixes may change. Data files may move, since their hashes are compared,
# and the settings under `compute` have no effect on the result.
_CHANGEABLE_KEYS = ("data.path", "validation.path", "compute.")
_START_AFRESH = "Leave out --resume, and choose another --out or add --force."

# The hash of each data file, by its role: "data", "validation" or "test".
Hashes = Mapping[str, str | None]


def stored_to_resume(folder: Path, kind: str) -> StoredResult | None:
    """Open the result in `folder` for the command `kind`, "run" or "sweep", to resume it.

    Returns None if the earlier command was killed before it had stored its config. There is then
    nothing to resume, and the caller starts anew.

    Raises
    ------
    InputError
        If the folder holds no readable result, or the result of another command.
    """
    outline = read_outline(folder)
    if outline is not None and outline.status == UNFINISHED:
        # A sweep writes its configs, which have various names, before it lists its data sets.
        has_config = outline.kind is not None and (folder / CONFIG).exists()
        if not has_config and not outline.lists_data_sets:
            return None
    stored = StoredResult.open(folder)
    with stored.reading():
        if stored.kind != kind:
            raise InputError(
                f"{format_path(folder)}: holds a {stored.kind}, and `elmctl {kind}` resumes only a "
                f"{kind}. {_START_AFRESH}"
            )
    return stored


def require_same_inputs(
    folder: Path, stored_config: Config, config: Config, stored_hashes: Hashes, hashes: Hashes
) -> None:
    """Raise InputError if the config or a data file has changed since `folder` was written."""
    changeable: tuple[str, ...] = _CHANGEABLE_KEYS
    if "test" in stored_hashes:
        # `data.test` is then a path, and not a share of the rows, so its file may move as well.
        changeable += ("data.test",)
    changed_keys = [
        key for key in changed_settings(stored_config, config) if not key.startswith(changeable)
    ]
    if changed_keys:
        raise cannot_resume(folder, f"the config has changed ({listed(changed_keys)})")
    roles = {**stored_hashes, **hashes}
    changed_files = [role for role in roles if stored_hashes.get(role) != hashes.get(role)]
    if changed_files:
        raise cannot_resume(folder, f"the {listed(changed_files)} file has changed")


def cannot_resume(folder: Path, reason: str) -> InputError:
    """Return the error that refuses to resume `folder`. The `reason` follows "because"."""
    return InputError(f"{format_path(folder)}: cannot resume, because {reason}. {_START_AFRESH}")
