"""Expanding a path that may be a glob pattern, such as `parts/*.csv`, into files."""

import glob
import os
import re
from pathlib import Path

from elmctl.errors import InputError
from elmctl.files import format_path, require_possible_path


def is_pattern(path: str) -> bool:
    """Return whether a path should be expanded as a glob pattern.

    A path that exists is taken literally, because a file may well be named `data[1].csv`.
    """
    return glob.has_magic(path) and not os.path.lexists(path)


def exists_or_matches(path: str) -> bool:
    """Return whether a plain path exists, or a glob pattern matches at least one file."""
    if is_pattern(path):
        return bool(_expand_pattern(path))
    return os.path.exists(path)  # noqa: PTH110


def matching_files(path: str) -> list[str]:
    """Return the files that a path or a glob pattern stands for.

    Matches are in natural order, with `part2` before `part10`. A plain path is returned as the only
    item, whether or not it exists.

    Raises
    ------
    InputError
        If a pattern matches no file, or no file could have such a name.
    """
    require_possible_path(path)
    if not is_pattern(path):
        return [path]
    files = _expand_pattern(path)
    if not files:
        raise InputError(
            f"{format_path(path)}: no such file, and none that matches it. Check the path."
        )
    return files


def _expand_pattern(pattern: str) -> list[str]:
    """Return the files, but not the folders, that match a glob pattern, in natural order."""
    path = Path(pattern)
    # The search starts in the deepest folder that exists, so that any brackets or stars in the name
    # of that folder are taken literally.
    root = next(filter(os.path.isdir, path.parents), Path(path.anchor))
    names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    matches = [root / name for name in sorted(set(names), key=_natural_sort_key)]
    return [str(match) for match in matches if not match.is_dir()]


def _natural_sort_key(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that compares runs of digits as numbers, so `part2` precedes `part10`."""
    # Splitting on a captured group puts the runs of digits at the odd indices.
    parts = re.split("([0-9]+)", name)
    comparable = [int(part) if index % 2 else part for index, part in enumerate(parts)]
    return comparable, name
