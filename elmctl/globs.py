"""The files that a path or a pattern stands for."""

import glob
import os
import re
from pathlib import Path

from elmctl.errors import InputError
from elmctl.files import shown


def is_pattern(path: str) -> bool:
    """A file may well be named `data[1].csv`."""
    return glob.has_magic(path) and not os.path.lexists(path)


def is_there(path: str) -> bool:
    return bool(_matches(path)) if is_pattern(path) else os.path.exists(path)  # noqa: PTH110


def matching_files(path: str) -> list[str]:
    """In the order of their names, with part2 before part10."""
    if not (files := _matches(path) if is_pattern(path) else [path]):
        raise InputError(f"{shown(path)}: no such file, and none that matches it. Check the path.")
    return files


def _matches(pattern: str) -> list[str]:
    # The folders that exist stand for themselves, whatever signs their names hold.
    root = next(filter(os.path.isdir, Path(pattern).parents), Path(Path(pattern).anchor))
    names = glob.glob(str(Path(pattern).relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [str(root / n) for n in sorted(set(names), key=_natural) if not (root / n).is_dir()]


def _natural(name: str) -> tuple[list[str | int], str]:
    parts = re.split("([0-9]+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
