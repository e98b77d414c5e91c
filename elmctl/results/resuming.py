"""What a folder must hold for --resume to go on in it."""

from collections.abc import Mapping
from pathlib import Path

from elmctl.config.load import changed_settings
from elmctl.config.schema import Config
from elmctl.errors import InputError
from elmctl.files import shown
from elmctl.results.folder import CONFIG, UNFINISHED, own_summary
from elmctl.results.stored import StoredResult
from elmctl.text import listed

# Files may move, since their hashes are compared; and the machine has no say in the result.
_FREE_TO_CHANGE = ("data.path", "validation.path", "compute.")
_AFRESH = "Leave out --resume, and choose another --out or add --force."

Hashes = Mapping[str, str | None]


def stored_to_resume(folder: Path, kind: str) -> StoredResult | None:
    """None if it ended before it had begun."""
    summary = own_summary(folder) or {}
    has_begun = "data_sets" in summary or ("kind" in summary and (folder / CONFIG).exists())
    if summary.get("status") == UNFINISHED and not has_begun:
        return None
    stored = StoredResult.open(folder)
    with stored.reading():
        if stored.kind != kind:
            raise InputError(
                f"{shown(folder)}: holds a {stored.kind}, and `elmctl {kind}` resumes only a "
                f"{kind}. {_AFRESH}"
            )
    return stored


def require_same(folder: Path, before: Config, now: Config, hashes: Hashes, fresh: Hashes) -> None:
    """Refuse another config, or data files whose `fresh` hashes are not the stored ones."""
    free = (*_FREE_TO_CHANGE, "data.test") if "test" in hashes else _FREE_TO_CHANGE
    if keys := [key for key in changed_settings(before, now) if not key.startswith(free)]:
        raise cannot_resume(folder, f"the config has changed ({listed(keys)})")
    if parts := [part for part in {**hashes, **fresh} if hashes.get(part) != fresh.get(part)]:
        raise cannot_resume(folder, f"the {listed(parts)} file has changed")


def cannot_resume(folder: Path, reason: str) -> InputError:
    return InputError(f"{shown(folder)}: cannot resume, because {reason}. {_AFRESH}")
